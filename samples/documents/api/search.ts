/** /searchjson: joins each document with another, then lets a script filter and sort them. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import type { Http } from "nodewright"
import * as Json from "../json.js"
import { flawOf, type Pattern } from "../keys.js"
import { refuse } from "../refusal.js"
import type { Store } from "../store/store.js"
import type { Row, View } from "../store/view.js"
import { Budget, showValues, sizeOf } from "./gather.js"
import * as Input from "./input.js"
import { GET_OR_POST, result, type Route } from "./route.js"
import type { Script, Scripts } from "./scripts.js"

/** A filter gets the documents in batches of about this size, each in a fresh context. */
const BATCH_BYTES = 4 * 1024 * 1024

interface Join {
  readonly field: string
  readonly as: string
}

const join: Input.Reader<Join> = (json, what) =>
  Either.flatMap(Input.members(json, what), (map) =>
    Either.all({ field: Input.member(map, "field", Input.text), as: Input.member(map, "as", Input.text) }),
  )

const searchOf = (request: Http.Request) =>
  Either.gen(function* () {
    const body = yield* Input.parsed(request.body, "invalid parameters", Input.members)
    const include = (yield* Input.optionalMember(body, "include", Input.members)) ?? new Map<string, Json.Json>()
    const name = (member: string) =>
      Either.map(Input.optionalMember(include, member, Input.text), (text) => text || undefined)
    const names = yield* Either.all({ module: name("module"), filter: name("filter"), sort: name("sort") })
    if (names.module === undefined && (names.filter ?? names.sort) !== undefined)
      return yield* Either.left(refuse("'module' is missing: wanted the name of the script that has the function"))
    const params = include.get("params")
    return {
      ...names,
      pattern: yield* Input.pattern(yield* Input.member(body, "keys", Input.text), { anywhere: true }),
      join: yield* Input.optionalMember(include, "map", join),
      params: Json.asString(params) ?? params ?? "",
      page: yield* Input.page(request),
    }
  })

/** A document without the field, or whose field names no key, stays as it is. */
const joined = (view: View, { as, field }: Join, row: Row) => {
  const members = Json.asMembers(row[1])
  const key = Json.asString(members?.get(field))
  if (members === undefined || key === undefined || flawOf(key) !== undefined) return Effect.succeed(row)
  return Effect.map(view.get(key), (other): Row =>
    other === undefined ? row : [row[0], Json.object(members.set(as, other))],
  )
}

/** The joined rows behind a key, and none once there are no more. */
const nextBatch = (view: View, pattern: Pattern, after: string | undefined, most: number, map: Join | undefined) =>
  Effect.gen(function* () {
    const stored: Array<Row> = []
    const budget = new Budget(BATCH_BYTES)
    yield* view.scan({ ...pattern, after, expected: most }, (row) => stored.push(row) < most && budget.spend(row))
    if (map === undefined) return stored
    const batch: Array<Row> = []
    let bytes = 0
    for (const row of stored) {
      const whole = yield* joined(view, map, row)
      batch.push(whole)
      if ((bytes += sizeOf(whole)) > 2 * BATCH_BYTES) break
    }
    return batch
  })

export const searchRoute = (store: Store, scripts: Scripts, maxReplyBytes: number): Route => ({
  path: "/searchjson",
  methods: GET_OR_POST,
  access: "read",
  failed: "[]",
  handle: (request) =>
    Effect.gen(function* () {
      const { filter, join: map, module, page, params, pattern, sort } = yield* searchOf(request)
      const budget = new Budget(maxReplyBytes)
      const search = (view: View, script: Script | undefined) =>
        Effect.gen(function* () {
          const kept: Array<Row> = []
          const enough = sort === undefined ? page.to : Infinity
          let after: string | undefined
          while (kept.length < enough) {
            const most = enough - kept.length
            const batch = yield* nextBatch(view, pattern, after, filter === undefined ? most : Infinity, map)
            // A filter also runs on nothing, so that a broken script is reported whatever the store holds.
            if (batch.length === 0 && after !== undefined) break
            for (const row of script && filter ? yield* script.filter(filter, batch, params, most) : batch) {
              kept.push(row)
              if (!budget.spend(row)) yield* budget.check
            }
            if ((after = batch.at(-1)?.[0]) === undefined) break
          }
          return script && sort ? yield* script.sort(sort, kept, params) : kept
        })
      const rows = yield* module === undefined || (filter ?? sort) === undefined
        ? store.view((view) => search(view, undefined))
        : scripts.use(module, (script) => store.view((view) => search(view, script)))
      return result(showValues(rows.slice(page.from, page.to)))
    }),
})
