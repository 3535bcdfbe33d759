/** Each route checks all of its input, and then makes its change in one transaction. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { type Http, Random } from "nodewright"
import * as Json from "../json.js"
import { checkKey, type Pattern } from "../keys.js"
import { excerpt, refuse } from "../refusal.js"
import { sourceOf } from "../replication/forwarder.js"
import { add, looseInteger, merge, removeEach } from "../store/edits.js"
import type { Store } from "../store/store.js"
import { MAX_CHANGE_BYTES, tooMuch, type Transact, type Transaction } from "../store/transactions.js"
import { Budget, visitPage } from "./gather.js"
import * as Input from "./input.js"
import { GET, GET_OR_POST, type Method, POST, result, type Route } from "./route.js"

type Pair = readonly [key: string, value: Json.Json]

const DONE = result(true)
const NOT_DONE = result(false)

const step = Input.expecting("an integer from -(2^53 - 1) to 2^53 - 1", looseInteger)
const flag = Input.expecting("true or false", (json) => (json === "true" ? true : json === "false" ? false : undefined))

/** As in Quarks, a pattern that starts with a star removes nothing. */
const doomed = (source: string | null): Input.Input<Pattern | undefined> =>
  source?.startsWith("*") ? Either.right(undefined) : Input.pattern(source)

/** A room or a plugin can store a document that is at the limit, and forwarding wraps it in one level more. */
const maxNestingOf = (request: Http.Request): number => Json.MAX_NESTING + (sourceOf(request) === undefined ? 0 : 1)

const putEach = (transaction: Transaction, pairs: ReadonlyArray<Pair>) =>
  Effect.as(
    Effect.forEach(pairs, ([key, value]) => merge(transaction, key, value), { discard: true }),
    result(pairs.length > 0),
  )

const increment = (transact: Transact, request: Http.Request) =>
  Effect.gen(function* () {
    const body = yield* Input.body(request, "invalid parameters", Input.members)
    const [key, by] = yield* Either.all([Input.member(body, "key", Input.key), Input.member(body, "step", step)])
    return yield* transact((transaction) =>
      Effect.gen(function* () {
        const stored = yield* transaction.get(key)
        if (stored === undefined) return NOT_DONE
        yield* transaction.set(key, yield* add(stored, by, "the value to increment", Json.asInteger))
        return DONE
      }),
    )
  })

const incrementFields = (transact: Transact, request: Http.Request) =>
  Effect.gen(function* () {
    const [key, value] = yield* Input.body(request, "Invalid put body", Input.pair)
    const steps = yield* Either.all(
      [...(Json.asMembers(value) ?? [])].map(([field, json]) =>
        Either.map(step(json, `the step for '${excerpt(field)}'`), (by) => [field, by] as const),
      ),
    )
    return yield* transact((transaction) =>
      Effect.gen(function* () {
        const stored = yield* transaction.get(key)
        if (stored === undefined) return yield* refuse("key does not exist")
        if (steps.length === 0) return DONE
        const fields = yield* Input.members(stored, "the stored value")
        const present = steps.filter(([field]) => fields.has(field))
        for (const [field, by] of present)
          fields.set(field, yield* add(fields.get(field) ?? "", by, `the field '${excerpt(field)}'`, looseInteger))
        if (present.length > 0) yield* transaction.set(key, Json.object(fields))
        return result(present.length)
      }),
    )
  })

const make = (transact: Transact, request: Http.Request) =>
  Effect.gen(function* () {
    const body = yield* Input.body(request, "invalid parameters", Input.members)
    const text = (name: string) => Input.optionalMember(body, name, Input.text)
    const [prefix = "", name, value = ""] = yield* Either.all([text("prefix"), text("key"), text("value")])
    const key = yield* checkKey(prefix + (name || (yield* Random.uuid)))
    if ((yield* Input.optionalMember(body, "save", flag)) !== false)
      yield* transact((transaction) => transaction.set(key, Json.string(value)))
    return JSON.stringify({ key, value })
  })

export const writeRoutes = (store: Store, transact: Transact): Array<Route> => {
  const route = (path: string, methods: ReadonlyArray<Method>, handle: Route["handle"]): Route => ({
    path,
    methods,
    access: "write",
    failed: "false",
    handle,
  })

  const removeMatching = (transaction: Transaction, pattern: Pattern | undefined, page: Input.Page) =>
    Effect.gen(function* () {
      if (pattern === undefined) return 0
      const keys: Array<string> = []
      const budget = new Budget(MAX_CHANGE_BYTES)
      yield* store.view((view) => visitPage(view, pattern, page, (row) => keys.push(row[0]) > 0 && budget.spend(row)))
      return yield* budget.isSpent ? tooMuch() : removeEach(transaction, keys)
    })

  /** What another node forwards is that node's whole value, so it replaces ours, unless a later edit has come. */
  const put = (request: Http.Request, input: Input.Input<Pair>) =>
    Effect.flatMap(input, ([key, value]) => {
      const source = sourceOf(request)
      return transact((transaction) =>
        Effect.as(
          source === undefined
            ? merge(transaction, key, value)
            : Effect.whenEffect(transaction.set(key, value), transaction.receive(source)),
          DONE,
        ),
      )
    })

  const remove: Route["handle"] = (request) =>
    Effect.flatMap(Input.keyOrMissing(request.query.get("key")), (key) =>
      transact((transaction) =>
        Effect.gen(function* () {
          const source = sourceOf(request)
          const isDue = source === undefined || (yield* transaction.receive(source))
          return result(isDue ? yield* removeEach(transaction, [key]) : 0)
        }),
      ),
    )

  const atom: Route["handle"] = (request) =>
    Effect.gen(function* () {
      const body = yield* Input.body(request, "Invalid put body", Input.members)
      const keys = yield* Input.optionalMember(body, "remove", Input.listOf(Input.key))
      const source = yield* Input.optionalMember(body, "removeall", Input.text)
      const pattern = source === undefined ? undefined : yield* doomed(source)
      const pairs = yield* Input.optionalMember(body, "put", Input.listOf(Input.pair))
      const work = (transaction: Transaction) =>
        Effect.gen(function* () {
          let reply = NOT_DONE
          if (keys !== undefined) reply = result(yield* removeEach(transaction, keys))
          if (source !== undefined) reply = result(yield* removeMatching(transaction, pattern, Input.EVERYTHING))
          return pairs === undefined ? reply : yield* putEach(transaction, pairs)
        })
      return yield* transact(work, { scans: pattern !== undefined })
    })

  return [
    route("/put", GET, (request) => put(request, Input.body(request, "Invalid put body", Input.pair))),
    route("/putjson", POST, (request) =>
      put(request, Input.parsed(request.body, "Invalid put body", Input.pair, maxNestingOf(request))),
    ),
    route("/postjson", POST, ({ body }) =>
      Effect.flatMap(Input.parsed(body, "Invalid put body", Input.pair), ([key, value]) =>
        transact((transaction) =>
          Effect.flatMap(transaction.get(key), (stored) =>
            stored === undefined ? Effect.as(transaction.set(key, value), DONE) : refuse("key already exists"),
          ),
        ),
      ),
    ),
    { ...route("/remove", GET, remove), failed: "-1" },
    route("/removeall", GET, (request) =>
      Effect.flatMap(Either.all([doomed(request.query.get("keys")), Input.page(request)]), ([pattern, page]) =>
        transact((transaction) => Effect.map(removeMatching(transaction, pattern, page), result), { scans: true }),
      ),
    ),
    route("/incr", GET_OR_POST, (request) => increment(transact, request)),
    route("/incrval", GET_OR_POST, (request) => incrementFields(transact, request)),
    route("/put/atom", GET_OR_POST, (request) =>
      Effect.flatMap(Input.body(request, "Invalid put body", Input.listOf(Input.pair)), (pairs) =>
        transact((transaction) => putEach(transaction, pairs)),
      ),
    ),
    route("/remove/atom", GET_OR_POST, (request) =>
      Effect.flatMap(Input.body(request, "Invalid put body", Input.listOf(Input.key)), (keys) =>
        transact((transaction) => Effect.map(removeEach(transaction, keys), result)),
      ),
    ),
    route("/atom", GET_OR_POST, atom),
    route("/make", GET_OR_POST, (request) => make(transact, request)),
  ]
}
