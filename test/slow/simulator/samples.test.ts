import { it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { Simulator } from "nodewright/testing"
import { expect } from "vitest"
import { graphChain } from "../../../samples/graph-chain/scenario.js"
import { pingPong } from "../../../samples/ping-pong/scenario.js"

it.effect("graph-chain passes three dozen seeds, which between them meet every kind of fault", () =>
  Effect.map(Simulator.check(graphChain, { seeds: 36 }), (reports) => {
    expect(reports.filter(({ verdict }) => verdict !== "pass")).toEqual([])
    expect(new Set(reports.flatMap(({ faults }) => Object.keys(faults))).size).toBe(15)
  }),
)

it.effect("ping-pong passes a dozen seeds", () => Simulator.check(pingPong, { seeds: 12, duration: "10 seconds" }))
