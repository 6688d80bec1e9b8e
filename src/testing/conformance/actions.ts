import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { GoalHandle } from '../../index.js';
import { type Case, gate, range } from './cell.js';

export const actionCases: Case[] = [
  {
    title: 'a goal gives acceptance, all of its feedback and its result, in that order',
    needs: ['actions'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const execute = async (handle: GoalHandle<{ steps: number }>): Promise<object> => {
        for (const step of range(handle.goal.steps)) await handle.publishFeedback({ step });
        return { by: handle.caller ?? 'anyone' };
      };
      await server.createActionServer('count', { execute }, cell.offered);
      const action = await client.createActionClient('count', cell.used);
      for (const steps of [20, 0, 3]) {
        const events: unknown[] = [];
        const goal = await action.sendGoal(
          { steps },
          { onFeedback: (feedback) => void events.push(feedback) },
        );
        events.push('accepted');
        const { status, result } = await goal.result;
        assert.deepEqual(events, ['accepted', ...range(steps).map((step) => ({ step }))]);
        assert.deepEqual([status, result], ['succeeded', { by: cell.verified('client') ?? 'anyone' }]);
      }
    },
  },
  {
    title: 'a refused goal never runs, and one that throws is aborted with its reason',
    needs: ['actions'],
    async run(cell) {
      const { server, client } = await cell.pair();
      let runs = 0;
      const onGoal = (goal: { welcome: boolean }): boolean => goal.welcome;
      const execute = async (): Promise<never> => {
        runs++;
        throw new Error('jammed');
      };
      await server.createActionServer('picky', { onGoal, execute }, cell.offered);
      const action = await client.createActionClient('picky', cell.used);
      await assert.rejects(action.sendGoal({ welcome: false }), { code: 'REJECTED', outcome: 'not-run' });
      const { status, error } = await (await action.sendGoal({ welcome: true })).result;
      assert.deepEqual([status, runs], ['aborted', 1]);
      assert.match(String(error?.message), /jammed/);
    },
  },
  {
    title: 'a cancel reaches a running goal, and is too late for one that has ended',
    needs: ['actions'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const execute = async ({ signal }: GoalHandle): Promise<void> => {
        if (!signal.aborted) await once(signal, 'abort');
        signal.throwIfAborted();
      };
      await server.createActionServer('endless', { execute }, cell.offered);
      const goal = await (await client.createActionClient('endless', cell.used)).sendGoal({});
      assert.equal(await goal.cancel(), true);
      assert.equal((await goal.result).status, 'canceled');
      assert.equal(await goal.cancel(), false);
    },
  },
  {
    title: 'attach follows a goal, running or ended, and a known goal id is not run again',
    needs: ['actions'],
    async run(cell) {
      const { server, client } = await cell.pair();
      const held = gate();
      let runs = 0;
      const execute = async (): Promise<object> => {
        runs++;
        await held.opened;
        return { runs };
      };
      await server.createActionServer('once', { execute }, cell.offered);
      const action = await client.createActionClient('once', cell.used);
      const follower = await client.createActionClient('once', cell.used);
      const goals = [await action.sendGoal({}, { goalId: 'job-1' })];
      goals.push(await follower.attach('job-1').finally(held.open));
      await goals[0]?.result;
      await goals[1]?.result;
      goals.push(await follower.attach('job-1'), await action.sendGoal({}, { goalId: 'job-1' }));
      for (const goal of goals) {
        const { status, result } = await goal.result;
        assert.deepEqual([status, result], ['succeeded', { runs: 1 }]);
      }
      assert.equal((await (await follower.attach('never-sent')).result).status, 'lost');
      assert.equal(runs, 1);
    },
  },
];
