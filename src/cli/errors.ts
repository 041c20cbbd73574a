/** The command line itself is wrong. */
export class UsageError extends Error {}

/** The reason with which a signal ends a command. */
export class Stopped extends Error {
  constructor(signal: string) {
    super(`Stopped by ${signal}; what was finished by then stays`);
  }
}
