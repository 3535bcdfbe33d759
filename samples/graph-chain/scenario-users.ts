/** What the scenario's users do to the chain, and what they were told that they may rely on. */
import * as Effect from "effect/Effect"
import { type Address, Bytes, Crypto, Node, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import { AddKBlock, AddMicroblock, CreateTransaction, GetChainFromTo, GetLastKBlock, type Receipt } from "./methods.js"
import { type Transaction, transferId } from "./model.js"
import type { Signing } from "./signing.js"

const WALLETS = 4
const PATIENCE = { timeout: "2 seconds" } as const

export interface Users {
  readonly acknowledgedTransfers: ReadonlySet<string>
  readonly acknowledgedBlocks: ReadonlySet<string>
  /** One thing that some user does, to one of the nodes. */
  readonly act: Effect.Effect<unknown, unknown, Node.Services>
}

export const makeUsers = (
  signing: Signing,
  nodes: ReadonlyArray<Address>,
): Effect.Effect<Users, never, Node.Services> =>
  Effect.gen(function* () {
    const wallets = yield* Effect.replicateEffect(Crypto.generateKeyPair, WALLETS)
    const publisher = yield* Crypto.generateKeyPair
    const sent: Array<Transaction> = []
    const acknowledgedTransfers = new Set<string>()
    const acknowledgedBlocks = new Set<string>()

    // Amounts are large enough that wallets do run dry.
    const newTransfer = Effect.gen(function* () {
      const payer = yield* Random.pick(wallets)
      const payee = yield* Random.pick(wallets.filter((wallet) => wallet !== payer))
      const transfer = signing.signTransaction(payer, {
        receiver: Bytes.toHex(payee.publicKey),
        amount: yield* Random.integer(1, 60),
        uuid: yield* Random.uuid,
      })
      sent.push(transfer)
      return transfer
    })
    const oldTransfer = Effect.suspend(() => (sent.length === 0 ? newTransfer : Random.pick(sent)))

    const submit = (node: Address, transfer: Transaction) =>
      Effect.flatMap(Node.call(node, CreateTransaction, transfer, PATIENCE), () => {
        const isFirst = !acknowledgedTransfers.has(transferId(transfer))
        acknowledgedTransfers.add(transferId(transfer))
        return Scenario.expect(isFirst, `the transfer ${transfer.uuid} was acknowledged as new twice`)
      })
    const keep = ({ hash, status }: Receipt): unknown => status !== "pending" && acknowledgedBlocks.add(hash)

    const publishLate = (node: Address, transfer: Transaction) =>
      Effect.gen(function* () {
        const number = yield* Random.integer(0, (yield* Node.call(node, GetLastKBlock, undefined, PATIENCE)).number)
        for (const old of yield* Node.call(node, GetChainFromTo, { from: number, to: number }, PATIENCE)) {
          const microblock = signing.signMicroblock(publisher, {
            keyBlock: signing.blockHash(old),
            transactions: [transfer],
          })
          keep(yield* Node.call(node, AddMicroblock, microblock, PATIENCE))
        }
      })

    const mineAsRival = (node: Address) =>
      Effect.gen(function* () {
        const tip = yield* Node.call(node, GetLastKBlock, undefined, PATIENCE)
        const block = {
          ...tip,
          number: tip.number + 1,
          prevHash: signing.blockHash(tip),
          solver: Bytes.toHex(publisher.publicKey),
        }
        keep(yield* Node.call(node, AddKBlock, block, PATIENCE))
      })

    const act = Effect.gen(function* () {
      const node = yield* Random.pick(nodes)
      const choice = yield* Random.integer(1, 10)
      if (choice <= 5) return yield* submit(node, yield* newTransfer)
      if (choice <= 7) return yield* submit(node, yield* oldTransfer)
      return yield* choice === 10
        ? mineAsRival(node)
        : publishLate(node, yield* choice === 8 ? newTransfer : oldTransfer)
    })
    return { acknowledgedTransfers, acknowledgedBlocks, act }
  })
