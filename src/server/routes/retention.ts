import { z } from 'zod';
import { route } from '../route.js';
import { save } from '../writes.js';

const Hold = z.object({ id: z.string(), name: z.string(), deep: z.boolean() }).meta({ id: 'Hold' });

const Policy = z
  .strictObject({ name: z.string(), expires: z.iso.datetime({ offset: true }).optional() })
  .meta({ id: 'RetentionPolicy' });

export const retentionRoutes = [
  route({
    id: 'getHolds',
    method: 'GET',
    url: '/holds/{path}',
    summary: 'The holds on a node itself',
    responses: { 200: ['The holds', z.object({ holds: z.array(Hold) })] },
    async handle(call) {
      const holds = await call.service.store.bounded(call.session.getRetentionManager().getHolds(call.nodePath));
      call.json(200, { holds });
    },
  }),
  route({
    id: 'addHold',
    method: 'POST',
    url: '/holds/{path}',
    summary: 'Keeps a node, or with `deep` its whole subtree, from being changed or removed',
    body: z.strictObject({ name: z.string(), deep: z.boolean().default(false) }),
    responses: { 201: ['The hold', Hold] },
    async handle(call, { body: { name, deep } }) {
      call.json(201, await save(call, () => call.session.getRetentionManager().addHold(call.nodePath, name, deep)));
    },
  }),
  route({
    id: 'removeHold',
    method: 'DELETE',
    url: '/holds/{path}',
    summary: 'Lifts one hold',
    query: z.object({ id: z.string() }),
    responses: { 204: ['Lifted'] },
    async handle(call, { query }) {
      await save(call, () => call.session.getRetentionManager().removeHold(call.nodePath, query));
      call.send(204);
    },
  }),
  route({
    id: 'getRetentionPolicy',
    method: 'GET',
    url: '/retention/{path}',
    summary: "A node's retention policy",
    responses: { 200: ['The policy, if there is one', z.object({ policy: Policy.nullable() })] },
    async handle(call) {
      const reading = call.session.getRetentionManager().getRetentionPolicy(call.nodePath);
      call.json(200, { policy: await call.service.store.bounded(reading) });
    },
  }),
  route({
    id: 'setRetentionPolicy',
    method: 'PUT',
    url: '/retention/{path}',
    summary: "Sets a node's retention policy",
    body: Policy,
    responses: { 204: ['Set'] },
    async handle(call, { body: { name, expires } }) {
      const policy = { name, expires: expires === undefined ? undefined : new Date(expires) };
      await save(call, () => call.session.getRetentionManager().setRetentionPolicy(call.nodePath, policy));
      call.send(204);
    },
  }),
  route({
    id: 'removeRetentionPolicy',
    method: 'DELETE',
    url: '/retention/{path}',
    summary: "Removes a node's retention policy",
    responses: { 204: ['Removed'] },
    async handle(call) {
      await save(call, () => call.session.getRetentionManager().removeRetentionPolicy(call.nodePath));
      call.send(204);
    },
  }),
];
