import { it } from "@effect/vitest"
import { Simulator } from "nodewright/testing"
import { notes } from "./scenario.js"

it.effect(
  "keeps every saved note through crashes and a bad network",
  () => Simulator.check(notes, { seeds: 20, duration: "10 seconds" }),
  120_000,
)
