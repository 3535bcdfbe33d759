/** What the scenario's clients ask for, and what one plain map would answer. */
import type { History } from "nodewright/testing"

/** Each call works on one pair of keys. Pairs have nothing to do with each other, so each is checked alone. */
export type Call = { readonly pair: number } & (
  | { readonly op: "get" | "del"; readonly side: Side }
  | { readonly op: "set" | "setIfMissing"; readonly side: Side; readonly value: number }
  | { readonly op: "add"; readonly side: Side; readonly value: number }
  | { readonly op: "getBoth" }
  | { readonly op: "setBoth"; readonly value: number }
  /** Takes `value` from the first key and gives it to the second. It answers with both as they were before. */
  | { readonly op: "move"; readonly value: number }
)

export type Side = 0 | 1
export type Value = number | null
export type Pair = readonly [Value, Value]
export type Answer = Value | Pair | boolean

export const moved = ([from, to]: Pair, amount: number): readonly [number, number] => [
  (from ?? 0) - amount,
  (to ?? 0) + amount,
]

const withSide = (pair: Pair, side: Side, value: Value): Pair => (side === 0 ? [value, pair[1]] : [pair[0], value])

export const pairModel: History.Model<Pair, Call, Answer> = {
  initial: [null, null],
  partition: ({ pair }) => `pair ${pair}`,
  step: (pair, call) => {
    switch (call.op) {
      case "get":
        return [pair, pair[call.side]]
      case "del":
        return [withSide(pair, call.side, null), pair[call.side] !== null]
      case "set":
        return [withSide(pair, call.side, call.value), true]
      case "setIfMissing":
        return pair[call.side] === null ? [withSide(pair, call.side, call.value), true] : [pair, false]
      case "add": {
        const sum = (pair[call.side] ?? 0) + call.value
        return [withSide(pair, call.side, sum), sum]
      }
      case "getBoth":
        return [pair, pair]
      case "setBoth":
        return [[call.value, -call.value], true]
      case "move":
        return [moved(pair, call.value), pair]
    }
  },
}
