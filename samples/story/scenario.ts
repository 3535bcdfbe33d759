import * as Effect from "effect/Effect"
import { Bytes, Crypto, type NodeDefinition, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import { Audit } from "./scenario-audit.js"
import { Player } from "./scenario-players.js"
import { StoryNode } from "./story-node.js"

const PORT = 8420
const DIFFICULTY = 3

/** Who lists whom: a full mesh, a line whose middle must relay, and a star whose hub learns of the others. */
const PEER_LISTS: ReadonlyArray<Readonly<Record<string, ReadonlyArray<string>>>> = [
  { a: ["a", "b", "c"], b: ["a", "b", "c"], c: ["a", "b", "c"] },
  { a: ["b"], b: ["a", "c"], c: ["b"] },
  { a: [], b: ["a"], c: ["a"] },
]

/** The node is a parameter, so that a test can see whether the scenario catches a broken one. */
export const storyWith = (storyNode: NodeDefinition.Definition): Scenario.Scenario =>
  Scenario.make(
    "story",
    (sim) =>
      Effect.gen(function* () {
        const crypto = yield* Crypto.Crypto
        const sha512 = (text: string): string => Bytes.toHex(crypto.sha512(Bytes.fromText(text)))
        const audit = new Audit(sha512, DIFFICULTY)
        const minVotes = yield* Random.integer(1, 2)
        const shared = {
          httpPort: PORT,
          host: "0.0.0.0",
          difficulty: DIFFICULTY,
          minVotes,
          opening: `Seed ${sim.seed}`,
        }
        const seats = yield* Effect.forEach(Object.entries(yield* Random.pick(PEER_LISTS)), ([name, peers]) =>
          Effect.map(
            sim.start(name, storyNode, { nodeConfig: { ...shared, peers: peers.map((peer) => `${peer}:${PORT}`) } }),
            (host) => ({ host, node: host.address(PORT), player: new Player(host.address(PORT), audit, sha512) }),
          ),
        )
        const nodes = seats.map(({ node }) => node)
        for (const node of nodes)
          yield* sim.invariant(`${node.host} never goes back`, audit.neverGoesBack(node), { every: "4 seconds" })

        // Every seed has a fork, as each node writes a story of its own before the faults begin.
        for (const { host } of seats)
          yield* sim.partition(
            [host],
            seats.flatMap((other) => (other.host === host ? [] : [other.host])),
          )
        for (const { player } of seats) {
          const write = Effect.zipRight(player.vote("alone", minVotes + (yield* Random.integer(0, 1))), player.advance)
          yield* Effect.replicateEffect(write, yield* Random.integer(1, 4), { discard: true })
        }
        yield* sim.heal
        yield* sim.eventually("the forks are resolved", audit.agree(nodes), { within: "10 seconds" })

        for (const { player } of seats) yield* player.setTimer(yield* Random.pick([null, null, 2]))
        yield* sim.chaos()
        const splitNowAndThen = Effect.gen(function* () {
          const hosts = yield* Random.shuffle(seats.map(({ host }) => host))
          const duration = yield* Random.integer(2000, 8000)
          yield* sim.partition(hosts.slice(0, 1), hosts.slice(1), { duration })
          yield* Effect.sleep(duration + (yield* Random.integer(1000, 4000)))
        })
        const play = Effect.forEach(seats, ({ player }) => sim.workload(player.act, { every: "1 second" }), {
          concurrency: "unbounded",
        })
        yield* Effect.raceFirst(play, Effect.forever(splitNowAndThen))
        yield* sim.heal

        const converge = sim.eventually("all nodes tell the best story", audit.agree(nodes), { within: "30 seconds" })
        yield* converge
        // What a node shows from memory must be what it has on disk.
        yield* (yield* Random.pick(seats)).host.restart
        yield* converge
        const blocks = yield* audit.verify(yield* Random.pick(nodes), minVotes)
        const dropped = [...audit.tips].filter((tip) => !blocks.has(tip)).length
        yield* Scenario.expect(dropped > 0, "no node had to reorganise")
        yield* Effect.logInfo(`The story has ${blocks.size} words. Reorganisations dropped ${dropped} others`)
      }),
    { duration: "30 seconds" },
  )

export const story: Scenario.Scenario = storyWith(StoryNode)
