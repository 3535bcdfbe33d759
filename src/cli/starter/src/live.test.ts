import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { Live, Logger, Node, NodeDefinition } from "nodewright"
import { Load, NotesNode, Save } from "./notes.js"

const temporaryHome = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "notes-"))),
  (home) => Effect.sync(() => rmSync(home, { recursive: true, force: true })),
)

/** Real sockets and a real database, and a client to make calls with. */
const live = Layer.provideMerge(
  Layer.merge(Node.layer(), Logger.layer({ level: "Warning" })),
  Layer.unwrapScoped(Effect.map(temporaryHome, (home) => Live.layer({ home }))),
)

it.live(
  "keeps a note through a restart",
  () =>
    Effect.gen(function* () {
      const first = yield* NodeDefinition.start(NotesNode, { rpcPort: 0 })
      yield* Node.call(yield* first.address("rpc"), Save, { title: "milk", text: "two litres" })
      yield* first.stop

      const second = yield* NodeDefinition.start(NotesNode, { rpcPort: 0 })
      const note = yield* Node.call(yield* second.address("rpc"), Load, { title: "milk" })
      expect(note).toEqual(Option.some("two litres"))
    }).pipe(Effect.scoped, Effect.provide(live)),
  30_000,
)
