/** Nodes that do nothing but run Peers, and write down what they receive. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Bytes, Node, NodeDefinition, Peers } from "nodewright"
import { makeFastest } from "../../src/crypto/fastest.js"

export const crypto = makeFastest()

export const noiseOf = (length: number) => {
  const bytes = new Uint8Array(length)
  crypto.stretch(Uint8Array.of(1), bytes)
  return bytes
}

export const keysOf = (name: string) => crypto.keyPairFromSeed(crypto.sha256(Bytes.fromText(name)))
export const idOf = (name: string) => Bytes.toHex(keysOf(name).publicKey)

export const Note = Peers.message("Note", Schema.String)
export const News = Peers.topic("News", Schema.String)
export const Echo = Peers.request("Echo", { params: Schema.Uint8ArrayFromSelf, result: Schema.Uint8ArrayFromSelf })

export const until = (holds: Effect.Effect<boolean> | (() => boolean)) =>
  Effect.gen(function* () {
    while (!(typeof holds === "function" ? holds() : yield* holds)) yield* Effect.sleep(10)
  }).pipe(Effect.timeout("60 seconds"))

export class TestPeer {
  peers!: Peers.Peers
  readonly notes: Array<string> = []
  readonly news: Array<string> = []
  readonly connects: Array<string> = []
  readonly definition: NodeDefinition.Definition

  /** `handlers` take the place of the usual ones of the same name. */
  constructor(
    readonly name: string,
    options: Partial<Peers.Options>,
    handlers: ReadonlyArray<Peers.Handler> = [],
  ) {
    const usual = [
      Peers.onMessage(Note, (note) => Effect.sync(() => this.notes.push(note))),
      Peers.onMessage(News, (item) => Effect.sync(() => this.news.push(item))),
      Peers.onRequest(Echo, Effect.succeed),
      Peers.onConnect((peer) => Effect.sync(() => this.connects.push(peer))),
    ].filter((one) => !handlers.some((other) => "name" in one && "name" in other && one.name === other.name))
    const run = Effect.gen(this, function* () {
      this.peers = yield* Peers.make({ keys: keysOf(name), chainId: "test", version: 1, members: [], ...options })
      yield* this.peers.start([...usual, ...handlers])
      yield* Node.awaitFinished
    })
    this.definition = NodeDefinition.make({ name, config: Schema.Struct({}), run: () => run })
  }

  statusOf(name: string) {
    return Effect.map(this.peers.status, (all) => all.find(({ publicKey }) => publicKey === idOf(name))!)
  }

  sees(name: string, state: Peers.PeerStatus["state"]) {
    return until(Effect.map(this.statusOf(name), (status) => status.state === state))
  }

  /** Waits until the last trouble with a peer is this one. */
  blames(name: string, why: RegExp) {
    return until(Effect.map(this.statusOf(name), ({ lastError }) => why.test(lastError ?? "")))
  }
}
