import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Address, Console, Crypto, Delay, formatAddress, Node, Rpc, Time } from "nodewright"
import * as Methods from "../graph-chain/methods.js"
import { Hash } from "../graph-chain/model.js"
import { kBlockHash } from "../graph-chain/signing.js"
import { Ping, Pong } from "../ping-pong/messages.js"
import { Count } from "./count.js"

const PING_TIMEOUT = "2 seconds"

const asJson = (value: unknown): string => JSON.stringify(value, null, 2)

const HashInAnyCase = Schema.compose(Schema.Lowercase, Hash).annotations({ description: "64 hex digits" })

export const nodeCommands = (graphNode: Address, powNode: Address): ReadonlyArray<Console.Command<Node.Services>> => [
  Console.command("GetLastKBlock", {
    description: "Shows the top K-block and its hash.",
    args: { address: Console.optional(Address) },
    run: ({ address = graphNode }) =>
      Effect.zipWith(Node.call(address, Methods.GetLastKBlock), Crypto.Crypto, (block, crypto) =>
        asJson({ hash: kBlockHash(crypto, block), ...block }),
      ),
  }),
  Console.fromRpc(Methods.GetChainLength, {
    name: "GetLengthOfChain",
    description: "Shows the top K-block's number.",
    address: graphNode,
    show: (length) => `Length of chain: ${length}`,
  }),
  Console.command("GetBlock", {
    description: "Shows the K-block or microblock with this hash.",
    args: { hash: Console.argument(HashInAnyCase), address: Console.optional(Address) },
    run: ({ address = graphNode, hash }) => Effect.map(Node.call(address, Methods.GetGraphNode, { hash }), asJson),
  }),
  Console.command("GenerateBlocksPacket", {
    description: "Has the PoW node make K-blocks, GAP apart: microseconds, or such as 250ms.",
    args: { count: Console.argument(Count), gap: Console.optional(Delay), address: Console.optional(Address) },
    run: ({ address = powNode, count, gap }) =>
      Effect.map(
        Node.call(address, Methods.GenerateBlocks, { count, timeGap: gap }),
        ({ queued }) => `K-blocks queued: ${queued}`,
      ),
  }),
  Console.fromRpc(Methods.GenerateForever, {
    name: "StartForeverChainGeneration",
    description: "Has the PoW node make K-blocks until StopGeneration.",
    address: powNode,
    show: () => "The PoW node is making K-blocks",
  }),
  Console.fromRpc(Methods.StopGeneration, { address: powNode, show: () => "The PoW node has stopped making K-blocks" }),
  Console.fromRpc(Methods.DumpToDB, {
    description: "Waits until all that the graph node has taken is on disk.",
    address: graphNode,
    show: ({ length }) => `The chain is on disk, up to K-block ${length}`,
  }),
  Console.fromRpc(Methods.RestoreFromDB, {
    description: "Has the graph node reload its state from disk.",
    address: graphNode,
    show: ({ length }) => `The chain was reloaded, up to K-block ${length}`,
  }),
  Console.command("Ping", {
    description: "Pings a node, and shows how long the answer took.",
    args: { protocol: Console.argument(Schema.Literal("TCP", "UDP", "RPC")), address: Console.argument(Address) },
    run: ({ address, protocol }) =>
      Effect.gen(function* () {
        const started = yield* Time.monotonicMillis
        if (protocol === "RPC") yield* Node.call(address, Rpc.Ping, undefined, { timeout: PING_TIMEOUT })
        else
          yield* Node.ask(address, new Ping({ clientName: "console" }), [Pong], {
            over: protocol === "TCP" ? "tcp" : "udp",
            timeout: PING_TIMEOUT,
          })
        return `Pong from ${formatAddress(address)} over ${protocol} in ${((yield* Time.monotonicMillis) - started).toFixed(1)} ms`
      }),
  }),
  Console.command("StopRequest", {
    description: "Asks the node with this RPC address to stop.",
    args: { address: Console.argument(Address) },
    run: ({ address }) => Effect.as(Node.call(address, Rpc.Stop), `${formatAddress(address)} is stopping`),
  }),
]
