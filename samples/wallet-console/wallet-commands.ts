import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { Address, Bytes, Console, ControlFlow, Crypto, FileSystem, KeyFile, Node, Random } from "nodewright"
import { CreateTransaction, GetTransactionStatus, GetWalletBalance } from "../graph-chain/methods.js"
import type { Transaction } from "../graph-chain/model.js"
import { makeSigning } from "../graph-chain/signing.js"
import { Count } from "./count.js"
import { allWallets, builtInWallets, createWallet, findWallet, ownWallets } from "./wallets.js"

export interface WalletSettings {
  readonly graphNodeAddress: Address
  readonly network: string
  readonly confirmationWait: Duration.Duration
}

const walletArgument = Console.argument(Schema.String, {
  suggestions: Effect.match(allWallets, {
    onFailure: () => [],
    onSuccess: (all) => all.map(({ name }) => name),
  }),
})

const create = (alias: string | undefined) =>
  Effect.map(
    createWallet(alias),
    ({ name, path, publicKey }) => `Created wallet ${name}\n  public key  ${publicKey}\n  stored in   ${path}`,
  )

const SEND_ATTEMPTS = 3

/** Sending the same signed transfer again is safe, and a replay of our own means that an earlier try got through. */
const send = (address: Address, transaction: Transaction, hash: string) => {
  const isUncertain = (error: { readonly _tag: string; readonly reason?: string }): boolean =>
    error._tag === "Unavailable" || error.reason === "Closed" || error.reason === "Timeout"
  return Effect.suspend(() => {
    let mayHaveArrived = false
    return Node.call(address, CreateTransaction, transaction).pipe(
      Effect.catchIf(
        (error) => error._tag === "Replay" && error.hash === hash,
        () => Effect.void,
      ),
      Effect.tapError((error) => Effect.sync(() => (mayHaveArrived ||= isUncertain(error)))),
      (once) => ControlFlow.retry(once, { attempts: SEND_ATTEMPTS, while: isUncertain }),
      Effect.mapError(
        ({ message }) =>
          new Console.CommandError({
            message: mayHaveArrived
              ? `${message}. The transfer may have arrived all the same: check the balance before you repeat it`
              : message,
          }),
      ),
    )
  })
}

const awaitMicroblock = (address: Address, { owner, uuid }: Transaction, patience: Duration.Duration) =>
  Node.call(address, GetTransactionStatus, { owner, uuid }).pipe(
    Effect.flatMap(({ microblock }) => Option.fromNullable(microblock)),
    (once) => ControlFlow.retry(once, { initial: 100, max: 100 }),
    Effect.timeout(patience),
    Effect.option,
  )

export const walletCommands = ({
  confirmationWait,
  graphNodeAddress,
  network,
}: WalletSettings): ReadonlyArray<Console.Command<Node.Services>> => [
  Console.command("CreateWallet", {
    description:
      "Makes a wallet and stores it under a password. Without an alias it is named wallet1, wallet2 and so on.",
    args: { alias: Console.optional(Schema.String) },
    run: ({ alias }) => create(alias),
  }),
  Console.command("CreateWalletWithAlias", {
    description: "Makes a wallet with this name.",
    args: { alias: Console.argument(Schema.String) },
    run: ({ alias }) => create(alias),
  }),
  Console.command("CreateNodeId", {
    description: "Makes this machine's node key, unless it has one, and shows its public half.",
    run: () =>
      Effect.gen(function* () {
        const path = yield* FileSystem.inHome("node-id.json")
        return `Node id ${Bytes.toHex((yield* KeyFile.readOrCreate(path)).publicKey)}\nIts key is in ${path}`
      }),
  }),
  Console.command("ShowMyWallets", {
    description: "Lists your wallets and the demo ones.",
    run: () =>
      Effect.zipWith(ownWallets, builtInWallets, (own, demo) =>
        [
          own.length === 0 ? "You have no wallet yet. CreateWallet makes one." : "Your wallets:",
          ...own.map(
            Either.match({
              onLeft: ({ message }) => `  ${message}`,
              onRight: ({ name, publicKey }) => `  ${name.padEnd(10)} ${publicKey}`,
            }),
          ),
          "Demo wallets, whose secret keys are public:",
          ...demo.map(({ demoId, name, publicKey }) => `  ${demoId} ${name.padEnd(8)} ${publicKey}`),
        ].join("\n"),
      ),
  }),
  Console.command("CreateTransaction", {
    description:
      "Signs and sends a transfer, and waits a moment for its microblock. A wallet is a name, a demo id or a public key.",
    args: {
      from: walletArgument,
      to: walletArgument,
      amount: Console.argument(Count),
      address: Console.optional(Address),
    },
    run: ({ address = graphNodeAddress, amount, from, to }) =>
      Effect.gen(function* () {
        const [payer, payee] = [yield* findWallet(from), yield* findWallet(to)]
        if (payer.publicKey === payee.publicKey)
          return yield* new Console.CommandError({ message: "A wallet cannot pay itself" })
        const signing = makeSigning(yield* Crypto.Crypto, network)
        const transaction = signing.signTransaction(yield* payer.unlock, {
          receiver: payee.publicKey,
          amount,
          uuid: yield* Random.uuid,
        })
        const hash = signing.transactionHash(transaction)
        yield* send(address, transaction, hash)
        const sent = `Sent ${amount} from ${payer.name} to ${payee.name}`
        return Option.match(yield* awaitMicroblock(address, transaction, confirmationWait), {
          onSome: (microblock) => `${sent}: confirmed\n  transaction ${hash}\n  microblock  ${microblock}`,
          onNone: () => `${sent}: pending until the next microblock\n  transaction ${hash}`,
        })
      }),
  }),
  Console.command("GetWalletBalance", {
    description: "Shows a wallet's balance.",
    args: { wallet: walletArgument, address: Console.optional(Address) },
    run: ({ address = graphNodeAddress, wallet }) =>
      Effect.gen(function* () {
        const { name, publicKey } = yield* findWallet(wallet)
        const { balance } = yield* Effect.catchTag(
          Node.call(address, GetWalletBalance, { wallet: publicKey }),
          "UnknownWallet",
          ({ openingBalance }) =>
            new Console.CommandError({
              message: `The chain has never seen ${name}. Its first transfer opens it with ${openingBalance}`,
            }),
        )
        return `Balance of ${name}: ${balance}`
      }),
  }),
]
