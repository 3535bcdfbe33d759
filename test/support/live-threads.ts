import * as Effect from "effect/Effect"
import { pool } from "../../dist/lib/live/workers.js"
import { Workers } from "../../src/core/Workers.js"
import { type Backend, live } from "./backends.js"

/** The live backend with the built worker pool, as a thread cannot start from TypeScript. */
export const liveWithThreads: Backend = {
  name: "live",
  run: (program) => live.run(Effect.provideService(program, Workers, { pool })),
}
