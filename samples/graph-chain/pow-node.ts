import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as STM from "effect/STM"
import {
  Address,
  Bytes,
  ControlFlow,
  Crypto,
  Delay,
  type NetworkError,
  Node,
  NodeDefinition,
  Port,
  Random,
  Rpc,
  State,
  Time,
  withDefault,
} from "nodewright"
import { Difficulty } from "./graph-config.js"
import { Accepted, GetTip, KBlockMessage, Refused, Tip } from "./messages.js"
import { GenerateBlocks, GenerateForever, StopGeneration } from "./methods.js"
import { FindNonce } from "./mining.js"
import { type KBlock, MAX_UINT32 } from "./model.js"
import { kBlockHash } from "./signing.js"

/** With `RandomOrder`, this many K-blocks are made and then sent shuffled. */
const SHUFFLED_RUN = 8
const OVER_UDP = { over: "udp", timeout: "500 millis" } as const

const PowConfig = Schema.Struct({
  controlRpcPort: Port,
  genPowGraphNodeUDPAddress: Address,
  defaultBlocksDelay: withDefault(Delay, Duration.seconds(1)),
  kblocksOrder: withDefault(Schema.Literal("InOrder", "RandomOrder"), "InOrder"),
  difficulty: withDefault(Difficulty, 0),
})

interface Orders {
  /** Blocks that were asked for by number, and the gap after each. They go before the endless ones. */
  readonly queued: number
  readonly gap: Duration.Duration
  readonly forever: boolean
  /** Counts StopGeneration calls, so that one is noticed even if new orders follow at once. */
  readonly stops: number
}

const untilAnswered = <A>(ask: Effect.Effect<A, NetworkError, Node.Node>): Effect.Effect<A, never, Node.Node> =>
  Effect.catchAll(ask, ({ message }) =>
    Effect.zipRight(
      Effect.logWarning(`${message}. Sending it until it is answered`),
      Effect.orDie(ControlFlow.retry(ask, { initial: 50, max: 1000 })),
    ),
  )

const makeGenerator = (
  { defaultBlocksDelay, difficulty, genPowGraphNodeUDPAddress: graphNode, kblocksOrder }: typeof PowConfig.Type,
  orders: State.Var<Orders>,
) =>
  Effect.gen(function* () {
    const crypto = yield* Crypto.Crypto
    const solver = Bytes.toHex((yield* Crypto.generateKeyPair).publicKey)
    const findNonce = yield* NodeDefinition.workers(FindNonce, { threads: 1 })
    const ordersWhere = (holds: (current: Orders) => boolean) =>
      State.atomically(STM.tap(State.read(orders), (current) => State.check(holds(current))))

    const childOf = (parent: KBlock) =>
      Effect.gen(function* () {
        const link = { number: parent.number + 1, prevHash: kBlockHash(crypto, parent), solver }
        for (;;) {
          const time = Math.min(Math.max(0, yield* Time.posixSeconds), MAX_UINT32)
          const block = { ...link, time, nonce: yield* Random.integer(0, MAX_UINT32) }
          const nonce = difficulty === 0 ? block.nonce : yield* findNonce({ block, difficulty })
          if (nonce !== undefined) return { ...block, nonce }
        }
      })

    /** Each run starts from the graph node's tip, which is how a restart of either node, or a rival, is got over. */
    const sendRun = Effect.gen(function* () {
      const { queued } = yield* ordersWhere((current) => current.queued > 0 || current.forever)
      let { block: parent } = yield* untilAnswered(Node.ask(graphNode, new GetTip(), [Tip], OVER_UDP))
      const run: Array<KBlock> = []
      while (run.length < Math.min(queued || Infinity, kblocksOrder === "InOrder" ? 1 : SHUFFLED_RUN))
        run.push((parent = yield* childOf(parent)))

      for (const block of yield* Random.shuffle(run)) {
        const answer = yield* untilAnswered(
          Node.ask(graphNode, new KBlockMessage(block), [Accepted, Refused], OVER_UDP),
        )
        if (answer._tag === "Refused") {
          yield* Effect.logWarning(`K-block ${block.number} was refused: ${answer.message}`)
          if (answer.reason !== "TooEasy") return yield* ControlFlow.delay("250 millis")
          yield* Effect.logError("Generation is stopped: set difficulty to the graph node's")
          return yield* State.atomically(State.update(orders, (current) => ({ ...current, queued: 0, forever: false })))
        }
        yield* Effect.logInfo(`Sent K-block ${block.number}, ${answer.hash}`)
        const made = queued > 0 ? 1 : 0
        const after = yield* State.atomically(
          State.updateAndGet(orders, (current) => ({ ...current, queued: Math.max(0, current.queued - made) })),
        )
        const gap = after.queued > 0 ? after.gap : defaultBlocksDelay
        // New orders cut the pause short.
        if (!Duration.isZero(gap))
          yield* Effect.timeoutOption(
            ordersWhere((current) => current !== after),
            gap,
          )
      }
    })

    return Effect.forever(
      Effect.flatMap(State.atomically(State.read(orders)), ({ stops }) =>
        Effect.raceFirst(
          Effect.forever(sendRun),
          ordersWhere((current) => current.stops !== stops),
        ),
      ),
    )
  })

export const PowNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "TstGenPoWNode",
  scenarios: ["PoW"],
  config: PowConfig,
  examples: {
    "tst_gen_pow.json": {
      nodeConfig: {
        controlRpcPort: 6300,
        genPowGraphNodeUDPAddress: { host: "127.0.0.1", port: 4050 },
        defaultBlocksDelay: "1s",
        kblocksOrder: "InOrder",
      },
    },
  },
  run: (config) =>
    Effect.gen(function* () {
      const { defaultBlocksDelay } = config
      const orders = yield* State.make<Orders>({ queued: 0, gap: defaultBlocksDelay, forever: false, stops: 0 })
      const order = (change: (current: Orders) => Partial<Orders>) =>
        Effect.map(
          State.atomically(State.updateAndGet(orders, (current) => ({ ...current, ...change(current) }))),
          ({ forever, queued }) => ({ queued, forever }),
        )

      yield* NodeDefinition.supervise("generator", yield* makeGenerator(config, orders))
      yield* NodeDefinition.serveRpc(config.controlRpcPort, [
        Rpc.handle(GenerateBlocks, ({ count, timeGap = defaultBlocksDelay }) =>
          order(({ queued }) => ({ queued: queued + count, gap: timeGap })),
        ),
        Rpc.handle(GenerateForever, () => order(() => ({ forever: true }))),
        Rpc.handle(StopGeneration, () => order(({ stops }) => ({ queued: 0, forever: false, stops: stops + 1 }))),
      ])
      yield* Node.awaitFinished
    }),
})
