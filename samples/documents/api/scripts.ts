/** Users' filter and sort functions. They run in QuickJS on worker threads, where they can hold up no other request. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { FileSystem, NodeDefinition } from "nodewright"
import type { ScriptsConfig } from "../config.js"
import { type Call, RunScript } from "../live/quickjs.js"
import { checkName } from "../names.js"
import { excerpt, type Refusal, refuse } from "../refusal.js"
import type { Row } from "../store/view.js"

const MAX_WAITING_SCRIPTS = 64
/** QuickJS watches the time itself, but not inside every built-in function. Then its thread is ended, this much later. */
const LAST_RESORT = Duration.seconds(5)

type Rows = Effect.Effect<Array<Row>, Refusal>

export interface Script {
  /** Stops once it has kept `most`. */
  readonly filter: (name: string, rows: ReadonlyArray<Row>, params: string, most: number) => Rows
  readonly sort: (name: string, rows: ReadonlyArray<Row>, params: string) => Rows
}

export interface Scripts {
  /** Waits for a thread, and has it for all of `work`. A request that waits holds no documents yet. */
  readonly use: <A, E>(
    module: string,
    work: (script: Script) => Effect.Effect<A, E>,
  ) => Effect.Effect<A, E | Refusal, FileSystem.FileSystem>
}

export const makeScripts = (config: ScriptsConfig): Effect.Effect<Scripts, never, NodeDefinition.Services> =>
  Effect.gen(function* () {
    const { maxMemoryBytes, threads, timeout } = config
    const folder = yield* FileSystem.inHome(config.folder)
    const pool = yield* NodeDefinition.workers(RunScript, { threads })
    const turns = yield* Effect.makeSemaphore(threads)
    const timeoutMillis = Duration.toMillis(timeout)
    let admitted = 0

    const scriptOf = (file: string, source: string): Script => {
      const failed = (why: string): Refusal => refuse(`the script ${file} ${why}`)
      const run = (call: Call, rows: ReadonlyArray<Row>, params: string): Rows =>
        Effect.gen(function* () {
          if (!/^[A-Za-z_$][\w$]*$/.test(call.name)) return yield* refuse(`"${excerpt(call.name)}" is no function name`)
          const documents = rows.map(([, value]) => value)
          const outcome = yield* pool({ call, file, source, documents, params, timeoutMillis, maxMemoryBytes }).pipe(
            Effect.mapError(({ message }) => failed(`could not be run. ${message}`)),
            Effect.timeoutFail({
              duration: Duration.sum(timeout, LAST_RESORT),
              onTimeout: () => failed(`ran for more than ${timeoutMillis} ms`),
            }),
          )
          return typeof outcome === "string" ? yield* failed(outcome) : outcome.map((index) => rows[index] as Row)
        })
      return {
        filter: (name, rows, params, most) => run({ kind: "filter", name, most }, rows, params),
        sort: (name, rows, params) => run({ kind: "sort", name }, rows, params),
      }
    }

    // The folder's place on this machine is not the client's business.
    const load = (module: string) =>
      Effect.flatMap(checkName(module, "'module'"), (name) =>
        Effect.mapBoth(FileSystem.readText(`${folder}/${name}.js`), {
          onSuccess: (source) => scriptOf(`${name}.js`, source),
          onFailure: ({ reason }) =>
            refuse(
              `the script ${name}.js ${reason === "NotFound" ? "is not in the scripts folder" : "cannot be read"}`,
            ),
        }),
      )

    return {
      use: (module, work) =>
        Effect.acquireUseRelease(
          Effect.suspend(() =>
            admitted < threads + MAX_WAITING_SCRIPTS
              ? Effect.succeed(admitted++)
              : refuse(`more than ${MAX_WAITING_SCRIPTS} scripts are waiting`, 503),
          ),
          () => Effect.flatMap(load(module), (script) => turns.withPermits(1)(work(script))),
          () => Effect.sync(() => admitted--),
        ),
    }
  })
