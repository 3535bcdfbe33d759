/** The scenario's players, who use a node as its page does. */
import * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import { type Address, type Http, Node, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import type { Ballot, Command, Update, Vote } from "./model.js"
import type { Audit, Sha512 } from "./scenario-audit.js"

/** Few, so that players often race on one word. */
const WORDS = ["dragon", "slept", "ночь", "🐉"]

type Acting<A = unknown> = Effect.Effect<A, unknown, Scenario.Services>

export class Player {
  private socket: Http.WebSocket | undefined
  private lastId = 0

  constructor(
    private readonly node: Address,
    private readonly audit: Audit,
    private readonly sha512: Sha512,
  ) {}

  /** One of the things that players do, the dishonest too. */
  readonly act: Acting = Effect.flatMap(Random.integer(1, 10), (roll) => {
    if (roll <= 3) return this.advance
    return Effect.flatMap(Random.pick(WORDS), (word) =>
      roll === 4 ? this.forge(word) : this.vote(word, roll === 5 ? 8 : 1),
    )
  })

  readonly advance: Acting = this.demand({ cmd: "choose_next_word" })

  /** Eight votes at once are too many for a datagram. */
  vote(word: string, count: number): Acting {
    return Effect.flatMap(this.lastHashOf(word), (start) => {
      const votes: Array<Vote> = []
      for (let hash = start; votes.length < count;) {
        const [vote, next] = this.mine(hash, true)
        votes.push(vote)
        hash = next
      }
      return this.demand({ cmd: "set_votes", data: { word, votes } })
    })
  }

  setTimer(seconds: number | null): Acting {
    return this.demand({ cmd: "set_timer", data: seconds })
  }

  /** A vote without work, or one whose work was done for another word. */
  private forge(word: string): Acting {
    return Effect.gen(this, function* () {
      const isLazy = yield* Random.pick([true, false])
      const [vote] = this.mine(yield* this.lastHashOf(isLazy ? word : "another"), !isLazy)
      const answer = yield* this.ask({ cmd: "set_votes", data: { word, votes: [vote] } })
      yield* Scenario.expect(answer.type === "error", `${this.node.host} took a forged vote`)
    })
  }

  private mine(last_hash: string, withWork: boolean): readonly [Vote, string] {
    const pub_id = this.node.host
    for (let nonce = 0; ; nonce++) {
      const hash = this.sha512(pub_id + last_hash + nonce)
      if (this.audit.hasWork(hash) === withWork) return [{ pub_id, last_hash, nonce: String(nonce) }, hash]
    }
  }

  private lastHashOf(word: string): Acting<string> {
    return Effect.map(this.demand({ cmd: "get_votes" }), ({ data }) => {
      const { proposals, tip } = data as Ballot
      return proposals.find((proposal) => proposal.word === word)?.hash ?? this.sha512(tip + word)
    })
  }

  private demand(command: Command): Acting<Update> {
    return Effect.flatMap(this.ask(command), (answer) =>
      answer.type === "error" ? Effect.fail(answer.data) : Effect.succeed(answer),
    )
  }

  /** Like the page, it gives up on a silent connection and opens another. */
  private ask(command: Command): Acting<Update> {
    return Effect.gen(this, function* () {
      const socket = (this.socket ??= yield* Node.openWebSocket(this.node, "/websocket/player"))
      const id = ++this.lastId
      yield* socket.send(JSON.stringify({ ...command, id }))
      for (;;) {
        const frame = yield* Effect.flatMap(socket.receive, (next: Option.Option<unknown>) => next)
        const update = JSON.parse(frame as string) as Update & { readonly id?: number }
        if (update.type === "story") this.audit.sawStory(this.node, update.data)
        if (update.type === "votes") this.audit.sawVotes(this.node, update.data)
        if (update.id === id) return update
      }
    }).pipe(
      Effect.timeout("3 seconds"),
      Effect.tapError(() => this.leave),
    )
  }

  private readonly leave: Effect.Effect<void> = Effect.suspend(() => {
    const { socket } = this
    this.socket = undefined
    return socket?.close ?? Effect.void
  })
}
