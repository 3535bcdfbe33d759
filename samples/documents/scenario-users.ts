/** The clients of the `documents` scenario, and what they can hold the nodes to. */
import * as Effect from "effect/Effect"
import { type Address, Bytes, type NetworkError, Node, Random } from "nodewright"
import { Scenario } from "nodewright/testing"

const ACCOUNTS = ["account:0", "account:1", "account:2"]
const NOTES = 6
/** More than one piece of the outbox holds, so that the change travels in two. */
const LARGE_BYTES = 300_000

export type Documents = ReadonlyMap<string, unknown>

interface Declined {
  readonly message: string
}

export type Call<A> = Effect.Effect<A, NetworkError | Declined, Node.Node>

export const ask = <A>(node: Address, target: string, body?: unknown): Call<A> =>
  Effect.flatMap(
    Node.httpRequest(node, target, body === undefined ? {} : { method: "POST", body: JSON.stringify(body) }),
    (response) => {
      const reply = JSON.parse(Bytes.toText(response.body)) as A & { readonly error?: string }
      return reply.error === undefined ? Effect.succeed(reply) : Effect.fail({ message: reply.error })
    },
  )

export const documentsOf = (node: Address, keys = "?*"): Call<Documents> =>
  Effect.map(
    ask<{ result: Array<{ key: string; value: unknown }> }>(node, `/getkeys?keys=${keys}`),
    ({ result }) => new Map(result.map(({ key, value }) => [key, value])),
  )

/** Each atom writes one tag to all of the accounts. */
export const seesWholeAtoms = (node: Address): Scenario.Check =>
  Effect.flatMap(Effect.either(documentsOf(node, "account:*")), (found) => {
    const tags = found._tag === "Right" ? [...found.right.values()] : []
    const isWhole = tags.length === 0 || (tags.length === ACCOUNTS.length && new Set(tags).size === 1)
    return Scenario.expect(isWhole, `${node.host} shows part of an atom: ${tags.join(", ")}`)
  })

export class Users {
  private readonly receipts = new Set<string>()
  private readonly increments = { tried: 0, acknowledged: 0 }
  private operations = 0

  constructor(
    private readonly writer: Address,
    private readonly readers: ReadonlyArray<Address>,
  ) {}

  begin(): Call<unknown> {
    return ask(this.writer, "/putjson", { key: "counter", value: 0 })
  }

  readonly act: Effect.Effect<unknown, unknown, Scenario.Services> = Effect.gen(this, function* () {
    const { increments, writer } = this
    const tag = ++this.operations
    const note = `note:${yield* Random.integer(1, NOTES)}`
    const roll = yield* Random.integer(1, 100)
    if (roll <= 25) {
      // Each key is written once and never removed, so a change that is lost stays lost.
      yield* ask(writer, "/postjson", { key: `receipt:${tag}`, value: tag })
      return this.receipts.add(`receipt:${tag}`)
    }
    if (roll <= 45) {
      increments.tried++
      yield* ask(writer, "/incr", { key: "counter", step: 1 })
      return increments.acknowledged++
    }
    if (roll <= 60)
      return yield* ask(
        writer,
        "/put/atom",
        ACCOUNTS.map((key) => ({ key, value: tag })),
      )
    if (roll <= 75) return yield* ask(writer, "/putjson", { key: note, value: { [`field${tag % 3}`]: tag } })
    if (roll <= 82) return yield* ask(writer, "/atom", { remove: [note], put: [{ key: note, value: { only: tag } }] })
    if (roll <= 88) return yield* ask(writer, `/remove?key=${note}`)
    if (roll <= 91) return yield* ask(writer, "/removeall?keys=note:*&limit=2")
    if (roll <= 92) {
      const accounts = ACCOUNTS.map((key) => ({ key, value: tag }))
      const large = { key: "large", value: "x".repeat(LARGE_BYTES) }
      return yield* ask(writer, "/put/atom", [accounts[0], large, ...accounts.slice(1), { key: "large", value: tag }])
    }
    const reader = yield* Random.pick(this.readers)
    const { status } = yield* Node.httpRequest(reader, "/remove?key=counter")
    yield* Scenario.expect(status === 403, `${reader.host} answered a write with status ${status}`)
  })

  /** No acknowledged write is lost, and none has counted twice. */
  check(documents: Documents): Effect.Effect<void, Scenario.Violation> {
    const { acknowledged, tried } = this.increments
    const lost = [...this.receipts].filter((key) => !documents.has(key))
    const counter = documents.get("counter") as number
    return Effect.zipRight(
      Scenario.expect(lost.length === 0, `${lost.length} acknowledged writes are lost, such as ${lost[0]}`),
      Scenario.expect(
        counter >= acknowledged && counter <= tried,
        `the counter is at ${counter}, after ${acknowledged} acknowledged increments of ${tried}`,
      ),
    )
  }
}
