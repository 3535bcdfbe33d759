/** Three correct validators, a liar and at times a follower, under every kind of fault. */
import * as Effect from "effect/Effect"
import { type Address, Bytes, Crypto, Node, NodeDefinition, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import { Settings } from "./config.js"
import { SubmitTx, TxRefused, Unavailable } from "./methods.js"
import type { Genesis, Tx } from "./model.js"
import { signTx } from "./rules.js"
import { Audit } from "./scenario-audit.js"
import { liar, type Plot } from "./scenario-liar.js"
import { type Identity, startValidator } from "./validator.js"

const [PEER_PORT, RPC_PORT] = [7700, 7701]
const CHAIN_ID = "simulated"
/** Enough for each validator to lead once. */
const BLOCKS_AFTER_HEALING = 4

type Start = (identity: Identity, settings: Settings) => Effect.Effect<unknown, unknown, NodeDefinition.Services>

const makeIdentity = (name: string) =>
  Effect.map(Crypto.generateKeyPair, (keys) => ({ name, keys, publicKey: Bytes.toHex(keys.publicKey) }))

/** Sends one transaction until some node acknowledges it, and then never again: from there on it is the nodes' job. */
class User {
  acknowledged = 0
  private unanswered: Tx | undefined

  constructor(readonly keys: Crypto.KeyPair) {}

  act(nodes: ReadonlyArray<Address>): Effect.Effect<void, unknown, Scenario.Services> {
    return Effect.gen(this, function* () {
      const [fee, key] = [yield* Random.integer(1, 9), yield* Random.pick(["a", "b", "ж"])]
      const content = { nonce: this.acknowledged, fee, key, value: yield* Random.ulid }
      this.unanswered ??= signTx(yield* Crypto.Crypto, CHAIN_ID, this.keys, content).tx
      yield* Effect.catchIf(
        Node.call(yield* Random.pick(nodes), SubmitTx, this.unanswered, { timeout: "1 second" }),
        (error) => error instanceof TxRefused,
        ({ message, reason }) => Scenario.expect(reason === "Duplicate", `A good transaction was refused: ${message}`),
      )
      this.unanswered = undefined
      this.acknowledged++
    })
  }
}

const pause = (low: number, high: number) => Effect.flatMap(Random.integer(low, high), Effect.sleep)

/** A node whose disk has just failed says so, which is no answer either way. */
const whileUp = (host: Scenario.Host, check: Scenario.Check): Scenario.Check =>
  Effect.flatMap(host.state, (state) => (state === "running" ? check : Effect.void)).pipe(
    Effect.catchIf(
      (error) => error instanceof Unavailable,
      () => Effect.void,
    ),
  )

/** How a node starts is a parameter, so that a test can see whether the scenario catches a broken one. */
export const validatorsWith = (start: Start): Scenario.Scenario =>
  Scenario.make(
    "validators",
    (sim) =>
      Effect.gen(function* () {
        const correct = yield* Effect.forEach(["alpha", "beta", "gamma"], makeIdentity)
        const [faulty, follower] = [yield* makeIdentity("liar"), yield* makeIdentity("follower")]
        const payers = yield* Effect.forEach(["one", "two"], makeIdentity)
        const genesis: Genesis = {
          version: 1,
          chainId: CHAIN_ID,
          validators: (yield* Random.shuffle([...correct, faulty])).map(({ publicKey }) => publicKey),
          accounts: Object.fromEntries([...payers, faulty].map(({ publicKey }) => [publicKey, 1_000_000])),
        }
        const peers = [
          ...[...correct, faulty].map(({ name, publicKey }) => ({ publicKey, address: `${name}:${PEER_PORT}` })),
          { publicKey: follower.publicKey },
        ]
        const timeouts = {
          propose: `${yield* Random.integer(100, 600)}ms`,
          vote: `${yield* Random.integer(20, 200)}ms`,
        }
        const config = { nodeConfig: { dataDir: "data", peerPort: PEER_PORT, rpcPort: RPC_PORT, peers, timeouts } }

        const audit = new Audit(genesis, faulty.publicKey)
        const nodes: Array<Address> = []
        const startNode = ({ keys, name }: typeof faulty) =>
          Effect.gen(function* () {
            const run = (settings: Settings) => Effect.zipRight(start({ keys, genesis }, settings), Node.awaitFinished)
            const host = yield* sim.start(
              name,
              NodeDefinition.make({ name: "Validator", config: Settings, run }),
              config,
            )
            const node = host.address(RPC_PORT)
            nodes.push(node)
            const [often, seldom] = [{ every: "1 second" }, { every: "5 seconds" }] as const
            yield* sim.invariant("one block a height, and no commit lost", whileUp(host, audit.follow(node)), often)
            yield* sim.invariant("only the liar is blamed", whileUp(host, audit.blamesOnlyTheLiar(node)), seldom)
            return host
          })
        const hosts = yield* Effect.forEach(correct, startNode)
        const plot: Plot = { victim: undefined, forges: (yield* Random.integer(1, 5)) === 1 }
        yield* sim.start("liar", liar({ keys: faulty.keys, genesis }, plot), config, { spared: true })

        // Faults at random seldom cut off one validator while the liar still reaches all, or bring a crashed one back
        // within the round in which it voted. Those are the cases that locks and the journal are for.
        const isolateOne = Effect.gen(function* () {
          const index = yield* Random.integer(0, hosts.length - 1)
          const duration = yield* Random.integer(1000, 4000)
          yield* sim.partition(hosts.slice(index, index + 1), hosts.toSpliced(index, 1), { duration })
          plot.victim = correct[index]?.publicKey
          yield* Effect.ensuring(
            Effect.sleep(duration),
            Effect.sync(() => (plot.victim = undefined)),
          )
        })
        const bounceOne = Effect.flatMap(Random.pick(hosts), (host) =>
          Effect.uninterruptible(Effect.all([host.crash, pause(1, 200), host.restart])),
        )
        const mischief = Effect.all(
          [
            Effect.forever(Effect.zipRight(pause(200, 3000), isolateOne)),
            Effect.forever(Effect.zipRight(pause(200, 5000), bounceOne)),
          ],
          { concurrency: "unbounded" },
        )

        const users = payers.map(({ keys }) => new User(keys))
        const workload = sim.workload((client) => (users[client] as User).act(nodes), { clients: 2, every: 1200 })
        yield* sim.chaos({ intensity: yield* Random.pick([0.1, 0.3, 1]) })
        const joinLate = Effect.when(Effect.zipRight(pause(0, 8000), startNode(follower)), () => sim.seed % 3 === 0)
        yield* Effect.all([Effect.raceFirst(workload, mischief), joinLate], { concurrency: "unbounded" })
        yield* sim.heal

        for (const node of nodes) yield* sim.eventually("every node answers", audit.follow(node))
        const goal = audit.height + BLOCKS_AFTER_HEALING
        yield* sim.eventually(
          "new blocks come, with the liar still at work",
          Effect.sync(() => audit.height >= goal),
        )
        const allCommitted = () =>
          users.every(({ acknowledged, keys }) => audit.nonceOf(Bytes.toHex(keys.publicKey)) >= acknowledged)
        yield* sim.eventually("every acknowledged transaction is committed", Effect.sync(allCommitted))
        for (const node of nodes) yield* sim.eventually("every node has the same state", audit.hasTheState(node))
      }),
    { duration: "12 seconds" },
  )

export const validators: Scenario.Scenario = validatorsWith(startValidator)
