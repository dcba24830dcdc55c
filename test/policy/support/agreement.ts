import fc from 'fast-check';
import { expect } from 'vitest';
import { under } from './callers.js';
import { recordsOf, rules, tables } from './random.js';

const POLICIES_A_RUN = 60;

/**
 * Asserts, for random rows and rules, that a filter finds exactly the records that `can` allows.
 * `load` stores the rows, and `select` gives the ids that a filter finds.
 */
export async function expectAgreement({ load, select, numRuns = 5 }) {
  const policies = fc.array(rules, { minLength: POLICIES_A_RUN, maxLength: POLICIES_A_RUN });
  let partial = 0;
  const property = fc.asyncProperty(tables, policies, async (rows, all) => {
    const records = recordsOf(rows);
    await load(rows, records);
    for (const given of all) {
      const access = await under(...given);
      const allowed = records.filter((record) => access.can('read', record)).map(({ id }) => id);
      const found = await select(access.filter('read'));
      expect(
        found.map(Number).sort((a, b) => a - b),
        JSON.stringify(given),
      ).toEqual(allowed);
      if (allowed.length > 0 && allowed.length < records.length) partial++;
    }
  });
  // The failing rules are in the message. Shrinking or printing all the rest would bury them.
  const reporter = ({ failed, seed, errorInstance }) => {
    if (failed)
      throw new Error(`The check and the filter differ, with seed ${seed}.`, {
        cause: errorInstance,
      });
  };
  await fc.assert(property, { seed: 20, numRuns, endOnFailure: true, unbiased: true, reporter });
  expect(partial).toBeGreaterThan((numRuns * POLICIES_A_RUN) / 3);
}
