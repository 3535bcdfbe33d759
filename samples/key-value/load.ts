/** Reads from the database what the next steps of a pipeline will need, in one trip where it fits. */
import * as Effect from "effect/Effect"
import type { Database } from "nodewright"
import { type Binary, toBinary } from "./binary.js"
import { type Page, type PageRequest, readPage, rowKey } from "./layout.js"
import { MAX_READ_BYTES, SLICE_BYTES } from "./limits.js"
import { Refused, type Step } from "./step.js"
import type { Group } from "./write-log.js"

export interface Loaded {
  /** How many of the steps have all that they need. At least one. */
  readonly steps: number
  /** The keys that exist. Where no step reads the value, it is left empty. */
  readonly values: ReadonlyMap<Binary, Binary>
  readonly pages: ReadonlyMap<PageRequest, Page> | undefined
}

export const readsTooMuch = (): Refused =>
  new Refused({ reason: "TooLarge", message: `one request may read at most ${MAX_READ_BYTES / 2 ** 20} MiB` })

type Loading<A> = Effect.Effect<A, Database.DatabaseError | Refused>

const loadPages = (store: Database.Store, requests: ReadonlyArray<PageRequest>): Loading<Loaded["pages"]> =>
  Effect.gen(function* () {
    const pages = new Map<PageRequest, Page>()
    let bytes = 0
    for (const request of requests) {
      const page = yield* readPage(store, request)
      for (const key of page.keys) bytes += key.length
      if (bytes > MAX_READ_BYTES) return yield* readsTooMuch()
      pages.set(request, page)
    }
    return pages
  })

/** Keys that `pending` or a later group changes are left out: the view finds them there. */
export const load = (store: Database.Store, pending: Group, steps: ReadonlyArray<Step<unknown>>): Loading<Loaded> => {
  const needsValue = new Map<Binary, boolean>()
  /** For each step, how many keys it and those before it need. */
  const needed: Array<number> = []
  for (const { keys = [], pages, readsValues = false } of steps) {
    // Only the first step of a slice may scan, which bounds what a pipeline of scans holds.
    if (pages?.length && needed.length > 0) break
    for (const key of keys) {
      if (pending.lastToChange(key) === undefined) needsValue.set(key, readsValues || needsValue.get(key) === true)
    }
    needed.push(needsValue.size)
  }

  const keys = [...needsValue.keys()]
  const rows = keys.map(rowKey)
  const values = new Map<Binary, Binary>()
  let [read, bytes] = [0, 0]
  const readOn = (pages: Loaded["pages"]): Loading<Loaded> => {
    const covered = needed.findLastIndex((count) => count <= read) + 1
    if (read > 0 ? covered > 0 : covered === needed.length) return Effect.succeed({ steps: covered, values, pages })
    if (bytes > MAX_READ_BYTES) return readsTooMuch()
    return Effect.flatMap(store.getMany(read === 0 ? rows : rows.slice(read), { maxBytes: SLICE_BYTES }), (found) => {
      for (const value of found) {
        const key = keys[read++] ?? ""
        if (value === undefined) continue
        const kept = needsValue.get(key) ? toBinary(value) : ""
        values.set(key, kept)
        bytes += kept.length
      }
      return readOn(pages)
    })
  }
  const requests = steps[0]?.pages
  return requests?.length ? Effect.flatMap(loadPages(store, requests), readOn) : readOn(undefined)
}
