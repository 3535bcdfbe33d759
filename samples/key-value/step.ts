/** What a protocol asks of the keyspace. A step names its keys, so that it can then run without waiting, and so alone. */
import * as Data from "effect/Data"
import type { Binary } from "./binary.js"
import type { Page, PageRequest } from "./layout.js"
import type { Watch } from "./watches.js"

/** The keyspace as one step sees it. A call that cannot be served throws `Refused`, and the step then changes nothing. */
export interface View {
  get(key: Binary): Binary | undefined
  /** Counts a value that the step brought along towards what it reads, as it will be part of the reply. */
  quote(value: Binary | undefined): Binary | undefined
  has(key: Binary): boolean
  set(key: Binary, value: Binary): void
  /** Says whether the key was there. */
  delete(key: Binary): boolean
  count(): number
  page(request: PageRequest): Page
  /** False if the watch is full. */
  watch(watch: Watch, key: Binary): boolean
}

export interface Step<out Reply> {
  /** Every key that `run` may use. */
  readonly keys?: ReadonlyArray<Binary>
  /** Whether it calls `get`, or for which keys. If not, a large value is not held just to learn that it exists. */
  readonly readsValues?: boolean | ReadonlySet<Binary>
  readonly pages?: ReadonlyArray<PageRequest>
  readonly run: (view: View) => Reply
}

export class Refused extends Data.TaggedError("Refused")<{
  readonly reason: "Storage" | "TooLarge"
  readonly message: string
}> {}

export const answer = <Reply>(reply: Reply): Step<Reply> => ({ run: () => reply })

/** What is left of a view when its keys could not be read. Steps that need none, such as PING, still run on it. */
export const refusingView = (refusal: Refused): View => {
  const refuse = (): never => {
    throw refusal
  }
  const watch: View["watch"] = (watching) => (watching.isStale = true)
  return { get: refuse, quote: refuse, has: refuse, set: refuse, delete: refuse, count: refuse, page: refuse, watch }
}
