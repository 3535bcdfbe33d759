import * as Schema from "effect/Schema"
import { Integer } from "../../core/schemas.js"
import { Fault } from "./faults.js"
import type { Report } from "./report.js"

/** All that it takes to run a failure again. */
export interface Replay {
  readonly version: 1
  readonly scenario: string
  readonly seed: number
  readonly durationMs: number
  /** What went wrong, for the reader. */
  readonly failure?: string | undefined
  readonly faults: ReadonlyArray<Fault>
}

export const Replay: Schema.Schema<Replay> = Schema.Struct({
  version: Schema.Literal(1),
  scenario: Schema.String,
  seed: Integer(0),
  durationMs: Schema.NonNegative,
  failure: Schema.optional(Schema.String),
  faults: Schema.Array(Fault),
})

/** JSON with a fault on each line, so that one can be taken out by hand. */
export const replayText = ({ chosenFaults, durationMs, failure, scenario, seed }: Report): string => {
  const head = JSON.stringify(
    { version: 1, scenario, seed, durationMs, failure: failure?.message.split("\n")[0] },
    null,
    2,
  )
  return `${head.slice(0, -2)},\n  "faults": [${chosenFaults.map((fault) => `\n    ${JSON.stringify(fault)}`).join(",")}\n  ]\n}\n`
}
