import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { Node, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import { Load, NotesNode, Save } from "./notes.js"

export const notes = Scenario.make("notes", (sim) =>
  Effect.gen(function* () {
    const server = (yield* sim.start("server", NotesNode, "notes.json")).address(7100)
    const saved: Array<string> = []
    const save = (title: string) => Effect.map(Node.call(server, Save, { title, text: "Hi" }), () => saved.push(title))
    const isThere = (title: string) => Effect.map(Node.call(server, Load, { title }), Option.isSome)
    yield* sim.chaos()
    yield* sim.workload(Effect.flatMap(Random.uuid, save), { every: "500 millis" })
    yield* sim.heal
    yield* sim.eventually("every saved note is there", Effect.every(saved, isThere), { within: "5 seconds" })
  }),
)
