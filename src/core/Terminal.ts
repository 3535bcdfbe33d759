import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"

/** A longer line arrives cut to one character more than this, so that the reader can tell and refuse it. */
export const MAX_LINE_CHARACTERS = 1_048_576

export interface LineOptions {
  readonly prompt: string
  /** Earlier lines, newest first. */
  readonly history: ReadonlyArray<string>
  /** Given the text before the cursor, the candidates for its last word, and that word. */
  readonly complete: (line: string) => readonly [ReadonlyArray<string>, string]
}

export interface Service {
  /** Whether a person is typing, as opposed to input that is piped in. */
  readonly interactive: boolean
  /** None at the end of input. */
  readonly readLine: (options: LineOptions) => Effect.Effect<Option.Option<string>>
  /** Reads without echo or history. None if the person gives up, or if there is no person. */
  readonly readSecret: (prompt: string) => Effect.Effect<Option.Option<Redacted.Redacted>>
  readonly print: (text: string) => Effect.Effect<void>
  readonly printError: (text: string) => Effect.Effect<void>
}

export class Terminal extends Context.Tag("nodewright/Terminal")<Terminal, Service>() {}
