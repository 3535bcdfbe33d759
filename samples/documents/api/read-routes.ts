import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { Http } from "nodewright"
import * as Json from "../json.js"
import { flawOf } from "../keys.js"
import { refuse } from "../refusal.js"
import type { Store } from "../store/store.js"
import type { Failure } from "../store/transactions.js"
import type { Row, Scan, View } from "../store/view.js"
import { Budget, gather, lookUp, showRows, showValues, visitPage } from "./gather.js"
import * as Input from "./input.js"
import { GET, GET_OR_POST, type Method, result, type Route } from "./route.js"
import { conditionsOf, sortedRows } from "./sorting.js"

/** The one reply that is not JSON: Quarks' clients know a missing key by an empty body. */
const NO_DOCUMENT = Http.text("")

const keyPart: Input.Reader<string> = (json, what) =>
  Either.flatMap(Input.text(json, what), (text) => {
    const flaw = flawOf(text)
    return flaw === undefined ? Either.right(text) : Either.left(refuse(`${what} ${flaw}`))
  })

/** `[prefix, key, prefix, key, ...]`. An odd item at the end is ignored. */
const cursors: Input.Reader<Array<Scan & { readonly after: string }>> = (json, what) =>
  Either.map(Input.listOf(keyPart)(json, what), (texts) =>
    texts.flatMap((after, index) => (index % 2 === 1 ? [{ prefix: texts[index - 1] ?? "", after }] : [])),
  )

const affixes: Input.Reader<readonly [string, string]> = (json, what) =>
  Either.flatMap(Input.members(json, what), (object) =>
    Either.all([
      keyPart(object.get("prefix"), `'prefix' in ${what}`),
      keyPart(object.get("suffix"), `'suffix' in ${what}`),
    ]),
  )

const joinedMap = (request: Http.Request, view: View, budget: Budget) =>
  Effect.gen(function* () {
    const body = yield* Input.body(request, "invalid parameters", Input.members)
    const pattern = yield* Input.pattern(yield* Input.member(body, "keys", Input.text))
    const [separator] = yield* Input.member(body, "splitby", keyPart)
    const index = yield* Input.member(body, "selindex", Input.expecting("an integer", Json.asInteger))
    const joins = yield* Input.member(body, "join", Input.listOf(affixes))
    const tokens: Array<Json.Json> = []
    const stems = new Set<string>()
    yield* visitPage(view, pattern, yield* Input.page(request), ([key]) => {
      const token = separator === undefined ? undefined : key.split(separator)[index]
      if (token !== undefined) tokens.push(Json.string(token))
      stems.add(token ?? key)
      return budget.spend([key, ""])
    })
    yield* budget.check
    const found: Json.Members = new Map()
    for (const stem of stems) {
      const keys = joins.map(([prefix, suffix]) => prefix + stem + suffix)
      for (const [key, value] of yield* lookUp(view, keys, budget)) found.set(key, value)
    }
    return result(Json.array([Json.array(tokens), Json.object(found)]))
  })

const lastAfter = (view: View, scan: Scan, budget: Budget) =>
  Effect.gen(function* () {
    let last: Row | undefined
    let index = -1
    yield* view.scan(scan, (row) => ((last = row), ++index >= 0))
    if (last === undefined) return "[]"
    if (!budget.spend(last)) yield* budget.check
    return `[{"key":${Json.string(last[0])},"value":${last[1]},"index":${index}}]`
  })

export type Query = (request: Http.Request, view: View, budget: Budget) => Effect.Effect<Json.Json, Failure>

export const readRoutes = (store: Store, maxReplyBytes: number): Array<Route> => {
  const plain = (path: string, methods: ReadonlyArray<Method>, handle: Route["handle"]): Route => ({
    path,
    methods,
    access: "read",
    handle,
  })
  const query = (path: string, methods: ReadonlyArray<Method>, run: Query): Route => ({
    ...plain(path, methods, (request) => store.view((view) => run(request, view, new Budget(maxReplyBytes)))),
    failed: "[]",
  })
  const document = (key: Input.Input<string>) =>
    Either.isLeft(key) ? Effect.fail(key.left) : Effect.map(store.get(key.right), (value) => value ?? NO_DOCUMENT)
  const listing =
    (scanOf: (request: Http.Request) => Input.Input<Scan>, show: (rows: ReadonlyArray<Row>) => Json.Json): Query =>
    (request, view, budget) =>
      Effect.flatMap(Either.all([scanOf(request), Input.page(request)]), ([scan, page]) =>
        Effect.map(gather(view, scan, page, budget), show),
      )
  const keys = ({ query }: Http.Request) => Input.pattern(query.get("keys"))
  const values = (rows: ReadonlyArray<Row>) => result(showValues(rows))
  const perCursor =
    (name: string, rowsOf: (scan: Scan, ...rest: Parameters<Query>) => ReturnType<Query>): Query =>
    (request, view, budget) =>
      Effect.gen(function* () {
        const entries: Array<Json.Json> = []
        for (const scan of yield* Input.body(request, "invalid parameters", cursors))
          entries.push(`{"key":${Json.string(scan.after)},"${name}":${yield* rowsOf(scan, request, view, budget)}}`)
        return result(Json.array(entries))
      })

  return [
    plain("/get", GET, ({ query }) => document(Input.keyOrMissing(query.get("key")))),
    plain("/getjson", GET_OR_POST, ({ body }) =>
      document(
        Input.parsed(body, "invalid parameters", (json) =>
          Input.keyOrMissing(Json.asString(Json.asMembers(json)?.get("key"))),
        ),
      ),
    ),
    plain("/exists", GET, ({ query }) =>
      Effect.flatMap(Input.keyOrMissing(query.get("key")), (key) =>
        Effect.map(store.get(key), (value) => result(value !== undefined)),
      ),
    ),
    plain("/getcount", GET, (request) =>
      Effect.gen(function* () {
        const [pattern, page] = yield* Either.all([keys(request), Input.page(request)])
        let count = 0
        yield* store.view((view) => visitPage(view, pattern, page, () => ++count > 0))
        return String(count)
      }),
    ),
    query("/getall", GET, listing(keys, values)),
    query(
      "/getkeys",
      GET,
      listing(
        (request) =>
          Either.map(keys(request), (scan) => ({ ...scan, reverse: request.query.get("reverse") === "true" })),
        (rows) => result(showRows(rows)),
      ),
    ),
    query(
      "/iter",
      GET,
      listing(({ query }) => Input.pattern(query.get("keys") || "*", { anywhere: true }), showValues),
    ),
    query(
      "/iterjson",
      GET_OR_POST,
      listing(
        (request) =>
          Input.body(request, "invalid parameters", Input.members).pipe(
            Either.flatMap((body) => Input.member(body, "keys", Input.text)),
            Either.flatMap((source) => Input.pattern(source, { anywhere: true })),
          ),
        values,
      ),
    ),
    query("/getsorted", GET, (request, view, budget) =>
      Effect.gen(function* () {
        const { query } = request
        const asked = yield* Either.all({
          pattern: keys(request),
          conditions: conditionsOf(query.get("filter")),
          page: Input.page(request),
        })
        const order = { sortBy: query.get("sortby") || undefined, descending: query.get("des") === "true" }
        return result(showRows(yield* sortedRows(view, { ...asked, ...order }, budget)))
      }),
    ),
    query("/getlist", GET_OR_POST, (request, view, budget) =>
      Effect.gen(function* () {
        const wanted = yield* Input.body(request, "invalid parameters", Input.listOf(Input.text))
        const { from, to } = yield* Input.page(request)
        return result(showRows(yield* lookUp(view, wanted.slice(from, to), budget)))
      }),
    ),
    query(
      "/getkeysafter",
      GET_OR_POST,
      perCursor("after", (scan, ...rest) => listing(() => Either.right(scan), showRows)(...rest)),
    ),
    query(
      "/getkeyslast",
      GET_OR_POST,
      perCursor("last", (scan, _, view, budget) => lastAfter(view, scan, budget)),
    ),
    { ...query("/getjoinedmap", GET_OR_POST, joinedMap), failed: "[[],{}]" },
  ]
}
