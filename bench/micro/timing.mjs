const ROUND_MS = 60;

/**
 * Microseconds of CPU per call of each function, in interleaved rounds. Each must give `true`.
 * Unlike time on the clock, that leaves out whatever else the machine is doing.
 */
export function timeCalls(functions, rounds) {
  const samples = functions.map(() => []);
  for (let round = -3; round < rounds; round++) {
    functions.forEach((call, index) => {
      const end = performance.now() + ROUND_MS;
      const start = process.cpuUsage();
      let calls = 0;
      do {
        for (let batch = 0; batch < 200; batch++) {
          if (call(calls++) !== true) throw new Error('A timed call was refused.');
        }
      } while (performance.now() < end);
      const { user, system } = process.cpuUsage(start);
      if (round >= 0) samples[index].push((user + system) / calls);
    });
  }
  return samples;
}

/** `timeCalls`, for functions that give a promise of `true`. */
export async function timeAsyncCalls(functions, rounds) {
  const samples = functions.map(() => []);
  for (let round = -3; round < rounds; round++) {
    for (const [index, call] of functions.entries()) {
      const [end, start] = [performance.now() + ROUND_MS, process.cpuUsage()];
      let calls = 0;
      while (calls % 200 !== 0 || performance.now() < end) {
        if ((await call(calls++)) !== true) throw new Error('A timed call was refused.');
      }
      const { user, system } = process.cpuUsage(start);
      if (round >= 0) samples[index].push((user + system) / Math.max(calls, 1));
    }
  }
  return samples;
}
