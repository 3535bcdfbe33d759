/** Entries that an earlier writer left in a broker's log, and a reader's place in one. */
import { readFileSync } from "node:fs"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Broker, Bytes, Database, Live, Node } from "nodewright"
import { SimulatedBroker } from "nodewright/testing"
import { expect, it } from "vitest"
import { DocumentNode } from "../../../samples/documents/document-node.js"
import { CurrentSpace, FORMAT, LogPosition } from "../../../samples/documents/store/layout.js"
import { DOCUMENTS, fixture, sandboxWith } from "../../support/formats.js"
import { expectToHold } from "../../support/simulation.js"

const entries = [1, 2, 3, 4, 5, 6].map((number) => readFileSync(fixture(`documents-log-1/entries/${number}.bin`)))

it("a reader applies entries of version 1, and stops at a newer one, which it names", () =>
  void expectToHold((sim) =>
    Effect.gen(function* () {
      const config = { servers: ["broker:4222"], stream: "documents" }
      yield* sim.start("broker", SimulatedBroker, {})
      const log = yield* Broker.connect(Schema.decodeSync(Broker.Config)(config))
      for (const [index, entry] of entries.entries()) yield* log.publish(entry, { id: `${index}` })
      const reader = yield* sim.start("reader", DocumentNode, { nodeConfig: { reader: config } })
      const get = (path: string) =>
        Effect.map(Node.httpRequest(reader.address(18_080), path), ({ body }) => Bytes.toText(body))
      yield* sim.eventually(
        "it has all changes",
        Effect.map(get("/status"), (text) => JSON.parse(text).change === 6),
      )
      expect(yield* get("/getkeys?keys=?*")).toBe(DOCUMENTS)

      const newer = Buffer.from(entries[5]!.toString("latin1").replace("documents 1", "documents 9"), "latin1")
      yield* log.publish(newer, { id: "newer" })
      yield* reader.awaitLog(/Entry 7 of the log is in the format "nodewright documents 9".*Upgrade the program/)
    }),
  ))

it("a reader's store of version 1 has its place in the log, and the space that it copied into", async () => {
  const { home } = sandboxWith("documents-log-1")
  const read = Effect.flatMap(Database.open(`${home}/reader`, { format: FORMAT }), (store) =>
    Effect.all([CurrentSpace.get(store), LogPosition.get(store)]),
  )
  expect(await Effect.runPromise(Effect.provide(Effect.scoped(read), Live.layer()))).toEqual([
    "B",
    { sequence: 2, id: expect.stringMatching(/^2:\w{16}:8$/) },
  ])
})
