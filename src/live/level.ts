import * as fs from "node:fs"
import * as paths from "node:path"
import type { ClassicLevel } from "classic-level"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import {
  databaseError,
  type DatabaseError,
  type Engine,
  type OpenEngine,
  type Operation,
  readMany,
} from "../core/internal/storage.js"
import { describeError, errorCode } from "../core/internal/text.js"

const SCAN_PAGE_ENTRIES = 1000
const SCAN_PAGE_BYTES = 256 * 1024
/** classic-level reads a limit as a 32-bit integer. */
const LARGEST_LIMIT = 2 ** 31 - 1

const REASONS: Readonly<Record<string, DatabaseError["reason"]>> = {
  LEVEL_LOCKED: "Locked",
  LEVEL_CORRUPTION: "Corrupt",
  LEVEL_DATABASE_NOT_OPEN: "Closed",
  LEVEL_ITERATOR_NOT_OPEN: "Closed",
  LEVEL_ABORTED: "Closed",
}

const toError = (path: string, error: unknown): DatabaseError => {
  const cause = error instanceof Error && error.cause !== undefined ? error.cause : error
  const detail = describeError(cause)
  const reason = /no space left/i.test(detail) ? "DiskFull" : (REASONS[errorCode(cause) ?? ""] ?? "Io")
  return databaseError(reason, path, reason === "Io" || reason === "Corrupt" ? detail : undefined, cause)
}

const engineOf = (path: string, level: ClassicLevel<Uint8Array, Uint8Array>): Engine => {
  const failure = (cause: unknown): DatabaseError => toError(path, cause)
  const read = (key: Uint8Array): Uint8Array | undefined => level.getSync(key)
  // The chained form of a batch costs this thread a tenth of what the array form does.
  const writeBatch = (operations: ReadonlyArray<Operation>, sync: boolean): Promise<void> => {
    const batch = level.batch()
    for (const operation of operations) {
      if (operation.type === "put") batch.put(operation.key, operation.value)
      else batch.del(operation.key)
    }
    return batch.write({ sync })
  }
  // A failed write can leave a torn record in LevelDB's log, and recovery would drop the records written behind it.
  let failedWrite: DatabaseError | undefined
  return {
    // Reading on this thread is some fifty times faster than a trip through the thread pool.
    get: (key) => Effect.try({ try: () => read(key), catch: failure }),
    getMany: (keys, maxBytes) => Effect.try({ try: () => readMany(read, keys, maxBytes), catch: failure }),
    getManyNow: (keys, maxBytes) => {
      try {
        return readMany(read, keys, maxBytes)
      } catch {
        return undefined
      }
    },
    write: (operations, sync) =>
      Effect.suspend(() =>
        failedWrite === undefined
          ? Effect.tryPromise({
              try: () => writeBatch(operations, sync),
              catch: (cause) => (failedWrite = failure(cause)),
            })
          : databaseError(failedWrite.reason, path, "a write failed, and it takes no more until it is opened again"),
      ),
    scan: (span) =>
      Stream.unwrapScoped(
        Effect.gen(function* () {
          const options = {
            ...span,
            limit: span.limit > LARGEST_LIMIT ? Infinity : span.limit,
            highWaterMarkBytes: SCAN_PAGE_BYTES,
          }
          const iterator = yield* Effect.acquireRelease(
            Effect.try({ try: () => level.iterator(options), catch: failure }),
            (opened) => Effect.promise(() => opened.close()),
          )
          const page = Effect.tryPromise({
            try: () => iterator.nextv(SCAN_PAGE_ENTRIES),
            catch: (cause) => Option.some(failure(cause)),
          })
          return Stream.repeatEffectChunkOption(
            Effect.flatMap(page, (entries) =>
              entries.length === 0 ? Effect.fail(Option.none()) : Effect.succeed(Chunk.unsafeFromArray(entries)),
            ),
          )
        }),
      ),
  }
}

/**
 * A POSIX lock belongs to the process and goes when any descriptor of the file closes. A second open in this process
 * would so unlock the first, and must be refused before LevelDB tries it.
 */
const openHere = new Set<string>()

export const openLevel: OpenEngine = (path, { createIfMissing, errorIfExists }) =>
  Effect.gen(function* () {
    const failure = (cause: unknown): DatabaseError => toError(path, cause)
    const existed = fs.existsSync(paths.join(path, "CURRENT"))
    if (!existed && !createIfMissing) return yield* databaseError("NotFound", path)
    const folder = yield* Effect.try({
      try: () => {
        fs.mkdirSync(path, { recursive: true })
        return fs.realpathSync(path)
      },
      catch: failure,
    })
    yield* Effect.acquireRelease(
      Effect.suspend(() =>
        openHere.has(folder) ? databaseError("Locked", path) : Effect.succeed(openHere.add(folder)),
      ),
      () => Effect.sync(() => openHere.delete(folder)),
    )
    const { ClassicLevel } = yield* Effect.tryPromise({ try: () => import("classic-level"), catch: failure })
    const level = yield* Effect.acquireRelease(
      Effect.tryPromise({
        try: async () => {
          const opened = new ClassicLevel<Uint8Array, Uint8Array>(folder, {
            keyEncoding: "view",
            valueEncoding: "view",
          })
          await opened.open()
          return opened
        },
        catch: failure,
      }),
      (opened) => Effect.promise(() => opened.close()),
    )
    // Checked once the lock is ours, so that a folder in use is reported as that.
    if (existed && errorIfExists) return yield* databaseError("AlreadyExists", path)
    return engineOf(path, level)
  })
