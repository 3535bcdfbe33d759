import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { FileSystem, Node, NodeDefinition, Port, Rpc, Table } from "nodewright"

class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", { message: Schema.String }) {}

export const Save = Rpc.method("Save", {
  params: Schema.Struct({ title: Schema.String, text: Schema.String }),
  error: Unavailable,
})
export const Load = Rpc.method("Load", {
  params: Schema.Struct({ title: Schema.String }),
  result: Schema.OptionFromNullOr(Schema.String),
  error: Unavailable,
})

const Notes = Table.make("notes", Table.textKey, Schema.String)
const orUnavailable = Effect.mapError(({ message }: Error) => new Unavailable({ message }))
// After a failed write the database takes no more, so the node stops, to be started again.
const write = (batch: Effect.Effect<void, Error>) => orUnavailable(Effect.tapError(batch, Node.abort))

export const NotesNode = NodeDefinition.make({
  name: "NotesNode",
  config: Schema.Struct({ rpcPort: Port }),
  examples: { "notes.json": { nodeConfig: { rpcPort: 7100, adminPort: 7101 } } },
  run: ({ rpcPort }) =>
    Effect.gen(function* () {
      const store = yield* Node.openDatabase(yield* FileSystem.inHome("notes"))
      yield* NodeDefinition.serveRpc(rpcPort, [
        Rpc.handle(Save, ({ title, text }) => write(store.batch([Notes.put(title, text)]))),
        Rpc.handle(Load, ({ title }) => orUnavailable(Notes.get(store, title))),
      ])
      yield* Node.awaitFinished
    }),
})
