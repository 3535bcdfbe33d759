/** An independent reading of a graph node's log, against which the scenario checks both graph nodes. */
import * as Effect from "effect/Effect"
import { type Address, Node } from "nodewright"
import { Scenario } from "nodewright/testing"
import { GetChainLog, GetLedgerSummary, GetWalletBalance } from "./methods.js"
import { type Block, isKBlock, transferId } from "./model.js"
import type { Signing } from "./signing.js"

export const OPENING_BALANCE = 100

export class Audit {
  readonly balances = new Map<string, number>()
  readonly transfers = new Set<string>()
  readonly blocks = new Set<string>()
  length = 0
  private digest: string | undefined

  constructor(private readonly signing: Signing) {}

  /** Reads what is new, and checks that what was read before is still there. */
  follow(node: Address): Scenario.Check {
    return Effect.gen(this, function* () {
      for (let isBehind = true; isBehind;) {
        const from = this.length
        const page = yield* Node.call(node, GetChainLog, { from })
        // Another check has read this page meanwhile.
        if (from !== this.length) continue
        this.digest ??= page.rules
        yield* Scenario.expect(
          page.digest === this.digest,
          `the node once served ${from} blocks, and now has ${page.length}, or other ones`,
        )
        const flaw = page.blocks.map((block) => this.apply(block)).find((found) => found !== undefined)
        yield* Scenario.expect(flaw === undefined, flaw ?? "")
        isBehind = this.length < page.length
      }
    })
  }

  /** The node has exactly the log that was read, and the balances that follow from it. */
  matches(node: Address): Scenario.Check {
    return Effect.gen(this, function* () {
      const { digest, length, wallets } = yield* Node.call(node, GetLedgerSummary)
      yield* Scenario.expect(
        digest === this.digest,
        `its log has ${length} blocks, and the transmitter's ${this.length}`,
      )
      yield* Scenario.expect(
        wallets === this.balances.size,
        `it has ${wallets} wallets, and the log ${this.balances.size}`,
      )
      for (const [wallet, expected] of this.balances) {
        const { balance } = yield* Node.call(node, GetWalletBalance, { wallet })
        yield* Scenario.expect(balance === expected, `it gives ${wallet} ${balance} coins, and the log ${expected}`)
      }
    })
  }

  private apply(block: Block): string | undefined {
    const hash = this.signing.blockHash(block)
    if (this.blocks.has(hash)) return `the block ${hash} is in the log twice`
    this.blocks.add(hash)
    this.length++
    this.digest = this.signing.textHash(`${this.digest}${hash}`)
    for (const transfer of isKBlock(block) ? [] : block.transactions) {
      if (this.transfers.has(transferId(transfer))) return `the transfer ${transfer.uuid} was applied twice`
      this.transfers.add(transferId(transfer))
      this.credit(transfer.receiver, transfer.amount)
      if (this.credit(transfer.owner, -transfer.amount) < 0) return `the transfer ${transfer.uuid} overdrew its wallet`
    }
    return undefined
  }

  private credit(wallet: string, amount: number): number {
    const balance = (this.balances.get(wallet) ?? OPENING_BALANCE) + amount
    this.balances.set(wallet, balance)
    return balance
  }
}

export const conservesCoins = (node: Address): Scenario.Check =>
  Effect.flatMap(Node.call(node, GetLedgerSummary), ({ supply, wallets }) =>
    Scenario.expect(supply === wallets * OPENING_BALANCE, `${wallets} wallets hold ${supply} coins`),
  )
