import { readFile } from "node:fs/promises"
import * as Effect from "effect/Effect"

/** What the build made of a file in browser/. It is part of the program, and so on no simulated disk. */
export const readPageScript = (name: string): Effect.Effect<string> =>
  Effect.promise(() => readFile(new URL(`../browser/${name}.js`, import.meta.url), "utf8"))
