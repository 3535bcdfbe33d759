import * as Effect from "effect/Effect"
import { Database, type NodeDefinition } from "nodewright"

/** The same node, with each write to a database taking over a second. */
export const onSlowDisk = (node: NodeDefinition.Definition): NodeDefinition.Definition => ({
  ...node,
  run: (config, scenario) =>
    Effect.updateService(node.run(config, scenario), Database.Database, (engines) => ({
      ...engines,
      open: (path, options) =>
        Effect.map(engines.open(path, options), (engine) => ({
          ...engine,
          write: (operations, sync) => Effect.delay(engine.write(operations, sync), 1100),
        })),
    })),
})
