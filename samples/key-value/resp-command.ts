import type { Binary } from "./binary.js"
import type { Protocol } from "./resp-replies.js"
import type { Step } from "./step.js"
import type { Watch } from "./watches.js"

/** What commands know of their connection. They use it as their step runs, so that a pipeline sees it in order. */
export interface Client {
  readonly id: number
  readonly watch: Watch
  readonly isDurable: boolean
  protocol: Protocol
  name: Binary | undefined
}

/** A request that is turned down before it is queued, which dooms the MULTI that it is part of. */
export interface Rejection {
  readonly rejected: string
}

export interface Command {
  /** The fewest and the most arguments. */
  readonly arity: readonly [number, number]
  readonly plan: (args: ReadonlyArray<Binary>, client: Client) => Step<Binary> | Rejection
}

export const command = (fewest: number, most: number, plan: Command["plan"]): Command => ({
  arity: [fewest, most],
  plan,
})

const INTEGER = /^(0|-?[1-9]\d{0,18})$/

export const fitsInt64 = (value: bigint): boolean => BigInt.asIntN(64, value) === value

/** As strict as Redis: no plus sign, no leading zero, no space. */
export const parseInt64 = (text: Binary): bigint | undefined => {
  const value = INTEGER.test(text) ? BigInt(text) : undefined
  return value !== undefined && fitsInt64(value) ? value : undefined
}
