/** Fetches the final blocks that peers have and this node lacks. It trusts no peer: each block carries its proof. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import type * as Fiber from "effect/Fiber"
import { Peers } from "nodewright"
import { MAX_BLOCKS_A_READ, type ReadError } from "./block-store.js"
import type { Chain } from "./chain.js"
import type { Entry, FinalBlock, ProvenBlock } from "./model.js"
import { FetchBlocks, lie } from "./protocol.js"

/** After this long the next peer is asked as well, so one that claims blocks and withholds them delays us little. */
const PATIENCE_MILLIS = 1000

export class CatchUp {
  /** The tip that each peer claims. The one that was asked longest ago comes first. */
  private readonly claims = new Map<string, number>()
  private readonly asked = new Set<string>()
  private readonly hasNews = Effect.unsafeMakeLatch()
  /** Answers that are yet to be looked at: at most one from each peer. */
  private readonly answers = new Map<string, { readonly from: number; readonly blocks: ReadonlyArray<ProvenBlock> }>()

  constructor(
    private readonly chain: Chain,
    private readonly peers: Peers.Peers,
    private readonly isSigned: (entry: Entry) => boolean,
    /** How long to wait when only one block behind. A validator is then most likely about to decide it too. */
    private readonly graceMillis: number,
  ) {}

  onClaim(peer: string, height: number): void {
    this.claims.set(peer, height)
    if (height > this.chain.tip.height) this.hasNews.unsafeOpen()
  }

  readonly handler: Peers.Handler = Peers.onRequest(FetchBlocks, ({ from }) =>
    this.chain.blocks(from, MAX_BLOCKS_A_READ),
  )

  readonly run: Effect.Effect<never, ReadError> = Effect.gen(this, function* () {
    for (;;) {
      this.hasNews.unsafeClose()
      for (const [peer, { blocks, from }] of this.answers) {
        yield* this.apply(peer, from, blocks)
        this.answers.delete(peer)
        this.asked.delete(peer)
      }
      const { height } = this.chain.tip
      const [peer, claim] = [...this.claims].find(([peer, claim]) => claim > height && !this.asked.has(peer)) ?? []
      if (peer === undefined || claim === undefined) {
        yield* this.hasNews.await
        continue
      }
      if (claim === height + 1 && this.graceMillis > 0) yield* Effect.sleep(this.graceMillis)
      if (this.chain.tip.height === height)
        yield* Effect.timeoutOption((yield* this.ask(peer, height + 1)).await, PATIENCE_MILLIS)
    }
  })

  private ask(peer: string, from: number): Effect.Effect<Fiber.Fiber<void>> {
    const claim = this.claims.get(peer) ?? 0
    this.claims.delete(peer)
    this.claims.set(peer, claim)
    this.asked.add(peer)
    const answer = Effect.orElseSucceed(this.peers.request(peer, FetchBlocks, { from }), () => [])
    return Effect.fork(
      Effect.map(answer, (blocks) => {
        this.answers.set(peer, { from, blocks })
        this.hasNews.unsafeOpen()
      }),
    )
  }

  private apply(peer: string, from: number, blocks: ReadonlyArray<ProvenBlock>): Effect.Effect<void, ReadError> {
    return Effect.gen(this, function* () {
      // It is asked again once it repeats its claim, which it does on each connection and with each block.
      if (blocks.length === 0) return void this.claims.delete(peer)
      const verified: Array<FinalBlock> = []
      for (const [index, block] of blocks.entries()) {
        const outcome =
          block.header.height === from + index
            ? this.chain.rules.verifyBlock(block, this.isSigned)
            : Either.left(`block ${block.header.height} is not the one that was asked for`)
        if (Either.isLeft(outcome)) {
          this.claims.delete(peer)
          return yield* this.peers.penalize(peer, lie(`its ${outcome.left}`))
        }
        verified.push(outcome.right)
        // A batch is a large part of a second of checking, and peers and clients are waiting.
        if (block.txs.length > 0) yield* Effect.yieldNow()
      }
      yield* this.chain.append(verified)
    })
  }
}
