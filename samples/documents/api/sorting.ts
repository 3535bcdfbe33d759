/** The filter and the order of /getsorted. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Json from "../json.js"
import { compareText, type Pattern } from "../keys.js"
import { excerpt, refuse } from "../refusal.js"
import type { Failure } from "../store/transactions.js"
import type { Row, View } from "../store/view.js"
import { type Budget, sizeOf } from "./gather.js"
import * as Input from "./input.js"

const [NUMBER, STRING, MISSING] = [3, 4, 7]
const RANKS: Readonly<Record<string, number>> = { n: 0, f: 1, t: 2, '"': STRING, "[": 5, "{": 6 }

/** A value made ready to be compared many times. */
type Ranked = readonly [rank: number, text: string]

const ranked = (json: Json.Json | undefined): Ranked =>
  json === undefined ? [MISSING, ""] : [RANKS[json.charAt(0)] ?? NUMBER, Json.asString(json) ?? json]

/** A total order: null, false, true, numbers, strings, arrays, objects, and last a field that is missing. */
const compare = ([leftRank, left]: Ranked, [rightRank, right]: Ranked): number =>
  leftRank - rightRank || (leftRank === NUMBER ? Json.compareNumbers(left, right) : compareText(left, right))

/** Holds if the field equals one of the values. */
interface Condition {
  readonly field: string
  readonly among: ReadonlyArray<Ranked>
}

const operand: Input.Reader<Ranked> = Input.expecting("a string or a number", (json) => {
  const value = ranked(json)
  return value[0] === NUMBER || value[0] === STRING ? value : undefined
})

const conditionOf = (field: string, operator: string, value: Json.Json): Input.Input<Condition> => {
  const what = `'${operator}' on '${excerpt(field)}'`
  if (operator === "eq") return Either.map(operand(value, what), (only) => ({ field, among: [only] }))
  if (operator === "eq_any") return Either.map(Input.listOf(operand)(value, what), (among) => ({ field, among }))
  return Either.left(refuse(`the filter has the operator '${excerpt(operator)}': wanted 'eq' or 'eq_any'`))
}

/** All of the conditions must hold. One that cannot be applied is refused, never passed over. */
export const conditionsOf = (source: string | null): Input.Input<Array<Condition>> =>
  Either.gen(function* () {
    if (!source) return []
    const json = yield* Either.mapLeft(Json.parse(source), (why) => refuse(`the filter ${why}`))
    const filter = yield* Input.members(json, "the filter")
    const where = yield* Input.member(filter, "where", Input.members)
    if (filter.size > 1) return yield* Input.wanted("the filter", "an object with 'where' alone", json)
    const conditions: Array<Condition> = []
    for (const [field, test] of where) {
      const operators = Json.asMembers(test)
      if (!operators?.size)
        return yield* Input.wanted(`the condition on '${excerpt(field)}'`, "an object with 'eq' or 'eq_any'", test)
      for (const [operator, value] of operators) conditions.push(yield* conditionOf(field, operator, value))
    }
    return conditions
  })

export interface SortedQuery {
  readonly pattern: Pattern
  readonly conditions: ReadonlyArray<Condition>
  readonly sortBy: string | undefined
  readonly descending: boolean
  readonly page: Input.Page
}

/** Rows beyond the page are dropped whenever this many have piled up, so the top ten of any store fit in memory. */
const SLACK_ROWS = 1000

export const sortedRows = (view: View, query: SortedQuery, budget: Budget): Effect.Effect<Array<Row>, Failure> =>
  Effect.gen(function* () {
    const { conditions, descending, page, pattern, sortBy } = query
    const kept: Array<readonly [Ranked, Row]> = []
    const direction = descending ? -1 : 1
    const trim = (): void => {
      kept.sort(([left, [a]], [right, [b]]) => direction * (compare(left, right) || compareText(a, b)))
      for (const [, row] of kept.splice(page.to)) budget.used -= sizeOf(row)
    }
    // Without a field the scan's own order is the one asked for, and it can stop at the end of the page.
    const scan = sortBy === undefined ? { ...pattern, reverse: descending, expected: page.to } : pattern
    yield* view.scan(scan, (row) => {
      const fields = Json.asMembers(row[1])
      const holds = ({ among, field }: Condition): boolean => {
        const value = ranked(fields?.get(field))
        return among.some((wanted) => compare(value, wanted) === 0)
      }
      if (!conditions.every(holds)) return true
      kept.push([ranked(sortBy === undefined ? undefined : fields?.get(sortBy)), row])
      const fits = budget.spend(row)
      if (sortBy === undefined) return fits && kept.length < page.to
      if (!fits || kept.length >= 2 * page.to + SLACK_ROWS) trim()
      return !budget.isSpent
    })
    yield* budget.check
    trim()
    return kept.slice(page.from).map(([, row]) => row)
  })
