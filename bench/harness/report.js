import { availableParallelism, cpus, loadavg, totalmem, type } from 'node:os';

export function describeMachine() {
  const memory = Math.round(totalmem() / 1024 ** 3);
  const hardware = `${availableParallelism()} cores of ${cpus()[0].model}, ${memory} GiB`;
  return `${hardware}, ${type()}, Node ${process.version}, load ${loadavg()[0].toFixed(1)} at the start`;
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Rates and requests are medians. Memory, and whatever has a limit, is the worst of all rounds. */
export function summarize(name, row, samples) {
  const of = (side, key) => samples[side].map((sample) => sample[key]);
  const sideOf = (side, label) => {
    const rates = of(side, 'rate');
    const [requests, cpu] = [median(of(side, 'requests')), median(of(side, 'cpu'))];
    const range = [Math.min(...rates), Math.max(...rates)];
    return { label, rate: median(rates), range, memory: Math.max(...of(side, 'memory')), requests, cpu };
  };
  const { title, unit, target, baseline = false } = row;
  const product = sideOf('product', 'Leveret');
  const peer = row.peer && sideOf('peer', row.peer.label);
  // A yardstick is measured by itself, or is a stated figure, or else is a part of the product's own run.
  const yardstick = samples.yardstick
    ? sideOf('yardstick', row.yardstick.label)
    : row.yardstick && { label: row.yardstick.label, rate: row.yardstick.rate ?? median(of('product', 'yardstick')) };
  const ratio = yardstick && product.rate / yardstick.rate;
  const limits = (row.limits ?? []).map((limit) => {
    const worst = Math.max(...of('product', limit.key));
    return { ...limit, worst, met: worst < limit.under };
  });
  const met = (!yardstick || ratio >= target) && limits.every((limit) => limit.met);
  return { name, title, unit, baseline, product, yardstick, peer, ratio, target, limits, met, samples };
}

export function figure(value) {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

export function describeResult({ name, title, unit, product, yardstick, peer, ratio, target, limits }) {
  const verdict = (met) => (met ? 'met' : 'MISSED');
  const lines = [product, yardstick, peer].filter(Boolean).map((side) => describeSide(side, unit));
  if (yardstick) lines.push(`ratio ${figure(ratio)}, target ${figure(target)}: ${verdict(ratio >= target)}`);
  for (const { label, worst, under, unit, met } of limits) {
    lines.push(`${label} ${figure(worst)} ${unit}, target under ${figure(under)}: ${verdict(met)}`);
  }
  return `${name}: ${title}\n${lines.map((line) => `  ${line}\n`).join('')}`;
}

function describeSide({ label, rate, range, memory, requests, cpu }, unit) {
  const start = `${label.padEnd(28)}${figure(rate).padStart(10)} ${unit}`;
  if (!range) return start;
  const costs = `peak ${Math.round(memory)} MiB, ${Math.round(requests)} S3 requests, ${cpu.toFixed(2)} s of CPU`;
  return `${start}  ${`(${range.map(figure).join(' to ')})`.padEnd(24)} ${costs}`;
}
