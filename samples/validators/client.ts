/** A client of the chain, for one account. It works alike on a node in this process and on several over RPC. */
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { type Address, Bytes, ControlFlow, Crypto, formatAddress, Node, type Rpc, Time } from "nodewright"
import type { Api } from "./api.js"
import { GetAccount, GetStatus, GetTip, GetTx, GetValue, SubmitTx, TxRefused, Unavailable } from "./methods.js"
import { signTx } from "./rules.js"

export class ClientError extends Data.TaggedError("ClientError")<{ readonly message: string }> {}

type Calls = Pick<Api, "getTip" | "getAccount" | "getValue" | "getTx" | "getStatus" | "submitTx">

/** One node. A failure to reach it is `Unavailable`, like a failure of its own. */
export type Endpoint = {
  readonly [Name in keyof Calls]: (
    ...params: Parameters<Calls[Name]>
  ) => Effect.Effect<Effect.Effect.Success<ReturnType<Calls[Name]>>, TxRefused | Unavailable, Node.Node>
}

/** How long one node is given to commit before the next is tried. */
const TURN_MILLIS = 2000
const CALL_TIMEOUT_MILLIS = TURN_MILLIS + 2000

const WORTH_WAITING: ReadonlySet<TxRefused["reason"]> = new Set(["Duplicate", "NoncePending"])

export const remote = (address: Address): Endpoint => {
  const calling =
    <Params, Result, Error>(method: Rpc.Method<Params, Result, Error>) =>
    (params: Params) =>
      Node.call(address, method as Rpc.Method<unknown, Result, unknown>, params, { timeout: CALL_TIMEOUT_MILLIS }).pipe(
        Effect.mapError((error) =>
          error instanceof TxRefused
            ? error
            : new Unavailable({ message: `${formatAddress(address)}: ${(error as globalThis.Error).message}` }),
        ),
      )
  return {
    getTip: calling(GetTip),
    getAccount: calling(GetAccount),
    getValue: calling(GetValue),
    getTx: calling(GetTx),
    getStatus: calling(GetStatus),
    submitTx: calling(SubmitTx),
  }
}

type Call<A> = Effect.Effect<A, TxRefused | ClientError, Node.Node | Crypto.Crypto>

export class Client {
  private current = 0
  /** A node below this is passed over, so that a change of node never takes back what was seen. */
  private seenHeight = 0

  constructor(
    private readonly endpoints: ReadonlyArray<Endpoint>,
    private readonly keys: Crypto.KeyPair,
    private readonly patience: Duration.Duration,
  ) {}

  get tip(): Call<{ readonly height: number; readonly hash: string }> {
    return this.onAnyNode((node) => node.getTip())
  }

  get(key: string): Call<string | null> {
    return this.onAnyNode((node) => node.getValue({ key }))
  }

  /** Waits for the commit. Without a fee it pays the least that the node takes. */
  set(key: string, value: string, fee: number | undefined): Call<{ readonly id: string; readonly height: number }> {
    const publicKey = Bytes.toHex(this.keys.publicKey)
    return Effect.gen(this, function* () {
      const deadline = (yield* Time.monotonicMillis) + Duration.toMillis(this.patience)
      for (;;) {
        const [{ chainId, minFee }, account] = yield* this.onAnyNode((node) =>
          Effect.all([node.getStatus(), node.getAccount({ publicKey })]),
        )
        const content = { nonce: account?.nextNonce ?? 0, fee: fee ?? minFee, key, value }
        const signed = signTx(yield* Crypto.Crypto, chainId, this.keys, content)
        const outcome = yield* Effect.either(this.commit(signed, deadline))
        // Safe to sign again: the nonce went to another client of the account, so this transaction can never apply.
        const lostRace =
          outcome._tag === "Left" && outcome.left instanceof TxRefused && outcome.left.reason === "NonceUsed"
        if (!lostRace || (yield* Time.monotonicMillis) >= deadline) return yield* outcome
        yield* ControlFlow.backOff(1)
      }
    })
  }

  /** Sends the same transaction to one node after another, which can do no harm, until one has it in a block. */
  private commit(
    { id, tx }: ReturnType<typeof signTx>,
    deadline: number,
  ): Call<{ readonly id: string; readonly height: number }> {
    return Effect.gen(this, function* () {
      const waitMillis = Math.ceil(Math.min(TURN_MILLIS, Duration.toMillis(this.patience)))
      const unsettled = (why: string) =>
        new ClientError({ message: `Transaction ${id} is not committed yet, and may still be. ${why}` })
      let isTaken = false
      const offer = (node: Endpoint) =>
        Effect.gen(function* () {
          // Once one node has it, another's refusal settles nothing, unless the nonce is gone. Nor does a rival for
          // the nonce: until one of the two is committed, signing anew could make the write happen twice.
          const isHarmless = (error: TxRefused | Unavailable) =>
            error instanceof TxRefused && (isTaken ? error.reason !== "NonceUsed" : WORTH_WAITING.has(error.reason))
          yield* Effect.catchIf(node.submitTx(tx), isHarmless, () => Effect.void)
          isTaken = true
          return yield* node.getTx({ id, waitMillis })
        })
      do {
        const found = yield* Effect.catchTag(this.onAnyNode(offer), "ClientError", ({ message }) => unsettled(message))
        if (found?.status === "committed") {
          this.seenHeight = Math.max(this.seenHeight, found.height)
          return { id, height: found.height }
        }
        if (found === null) yield* ControlFlow.backOff(1)
        this.current++
      } while ((yield* Time.monotonicMillis) < deadline)
      return yield* unsettled("Blocks need more than two thirds of the validators.")
    })
  }

  private onAnyNode<A>(use: (node: Endpoint) => Effect.Effect<A, TxRefused | Unavailable, Node.Node>): Call<A> {
    return Effect.gen(this, function* () {
      const problems: Array<string> = []
      for (; problems.length < this.endpoints.length; this.current++) {
        const node = this.endpoints[this.current % this.endpoints.length] as Endpoint
        const outcome = yield* Effect.either(Effect.zipRight(this.expectCurrent(node), use(node)))
        if (outcome._tag === "Right") return outcome.right
        if (outcome.left instanceof TxRefused) return yield* outcome.left
        problems.push(outcome.left.message)
      }
      return yield* new ClientError({ message: `No validator can answer. ${problems.join("; ")}` })
    })
  }

  private expectCurrent(node: Endpoint): Effect.Effect<void, TxRefused | Unavailable, Node.Node> {
    const look = Effect.flatMap(node.getTip(), ({ height }) => {
      if (height < this.seenHeight) return Effect.fail(`a node is at block ${height}, behind ${this.seenHeight}`)
      this.seenHeight = height
      return Effect.void
    })
    // A node is often a moment behind the one that was asked before it.
    return ControlFlow.retry(look, { attempts: 4, while: (error) => typeof error === "string" }).pipe(
      Effect.mapError((error) => (typeof error === "string" ? new Unavailable({ message: error }) : error)),
    )
  }
}
