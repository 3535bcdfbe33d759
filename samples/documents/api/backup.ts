/** /backup: the store as it is at one moment, as a new database that a node can start from. */
import * as Effect from "effect/Effect"
import { Database, FileSystem, Progress } from "nodewright"
import { checkName } from "../names.js"
import { refuse } from "../refusal.js"
import { forEachEntries, putsInto } from "../replication/copy.js"
import { CurrentSpace, FORMAT } from "../store/layout.js"
import type { Store } from "../store/store.js"
import * as Input from "./input.js"
import { GET_OR_POST, result, type Route } from "./route.js"

const DEFAULT_NAME = "quarks_backup"

const writeBackup = (store: Store, path: string) =>
  Effect.gen(function* () {
    const files = yield* FileSystem.FileSystem
    const backup = yield* Database.open(path, { format: FORMAT, errorIfExists: true })
    const fill = Effect.gen(function* () {
      yield* backup.batch([CurrentSpace.put("unfinished")])
      yield* Progress.track("Writing a backup", { unit: "rows" }, (advance) =>
        forEachEntries(store, (entries) =>
          Effect.zipRight(backup.batch(putsInto("A", entries)), advance(entries.length)),
        ),
      )
      yield* backup.batch([CurrentSpace.put("A")])
    })
    yield* Effect.onError(fill, () =>
      Effect.ignore(Effect.zipRight(backup.close, files.remove(path, { recursive: true }))),
    )
  }).pipe(Effect.scoped)

export const backupRoute = (store: Store, backupFolder: string): Route => {
  const oneAtATime = Effect.unsafeMakeSemaphore(1).withPermits(1)
  return {
    path: "/backup",
    methods: GET_OR_POST,
    access: "control",
    failed: "false",
    handle: (request) =>
      Effect.gen(function* () {
        const body = yield* Input.body(request, "invalid parameters", Input.members)
        const name = yield* checkName((yield* Input.optionalMember(body, "path", Input.text)) || DEFAULT_NAME, "'path'")
        const path = `${yield* FileSystem.inHome(backupFolder)}/${name}`
        const make = Effect.gen(function* () {
          if (yield* FileSystem.exists(path)) return yield* refuse(`the backup "${name}" already exists`)
          yield* writeBackup(store, path)
        })
        yield* Effect.mapError(oneAtATime(make), ({ message }) => refuse(message))
        yield* Effect.logInfo(`Wrote a backup to ${path}`)
        return result(true)
      }),
  }
}
