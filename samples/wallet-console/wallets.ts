/** The user's wallets: one encrypted file each under `wallets` in the home folder, which is never overwritten. */
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { Bytes, Console, Crypto, FileSystem, JsonFile, type Node, Terminal } from "nodewright"
import { demoWallets } from "../graph-chain/demo-wallets.js"
import { PublicKey } from "../graph-chain/model.js"

const schema = Schema.Struct({
  version: Schema.Literal(1),
  name: Schema.String,
  publicKey: PublicKey,
  secretKey: Crypto.Sealed,
})

type Failure = Console.CommandError | FileSystem.FileError
type WalletEffect<A> = Effect.Effect<A, Failure, Node.Services>

export interface Wallet {
  readonly name: string
  readonly publicKey: string
  /** Set for a demo wallet. */
  readonly demoId?: number
  readonly unlock: WalletEffect<Crypto.KeyPair>
}

const refuse = (message: string): Console.CommandError => new Console.CommandError({ message })

const ALIAS = /^\p{L}[\p{L}\p{M}\p{N} ._-]{0,31}$/u

const tidied = (name: string): string => name.trim().replace(/\s+/g, " ").normalize("NFC")

/** Names match whatever their letter case, and however their accents and spaces were typed. */
const folded = (name: string): string => tidied(name).normalize("NFKC").toLowerCase()

const folder = FileSystem.inHome("wallets")

// The prefix keeps a wallet named "con" or "nul" from being a device on Windows.
const pathOf = (name: string) =>
  Effect.map(folder, (path) => `${path}/wallet-${folded(name).replaceAll(" ", "+")}.json`)

/** A script with CRLF leaves a CR at its end, which no prompt could give. */
const presetPassword: Effect.Effect<string> = Effect.match(Config.redacted("NODEWRIGHT_PASSWORD"), {
  onFailure: () => "",
  onSuccess: (secret) => Redacted.value(secret).replace(/\r?\n$|\r$/, ""),
})

/** What its owner cannot see in a password, and so could not type again. */
const flawOf = (password: Redacted.Redacted): string | undefined => {
  const text = Redacted.value(password)
  if (text.includes("\ufffd")) return "The password has bytes that are not UTF-8"
  if (text !== text.trim()) return "The password has a space at its start or end"
  return /\p{Cc}/u.test(text) ? "The password has a control character" : undefined
}

const askPassword = (...prompts: ReadonlyArray<string>): WalletEffect<Redacted.Redacted> =>
  Effect.gen(function* () {
    const preset = yield* presetPassword
    if (preset !== "") return Redacted.make(preset)
    const terminal = yield* Terminal
    if (!terminal.interactive)
      return yield* refuse("A wallet needs a password, and there is no terminal to ask on. Set NODEWRIGHT_PASSWORD")
    const answers = new Set<string>()
    for (const prompt of prompts) {
      const answer = Option.getOrElse(Option.map(yield* terminal.readSecret(prompt), Redacted.value), () => "")
      if (answer === "") return yield* refuse("No password was given")
      answers.add(answer)
    }
    const [password = ""] = answers
    return answers.size === 1 ? Redacted.make(password) : yield* refuse("The two passwords differ")
  })

const readWallet = (path: string): WalletEffect<Wallet> =>
  Effect.gen(function* () {
    const { name, publicKey, secretKey } = yield* JsonFile.read(path, {
      kind: "a wallet",
      version: 1,
      schema,
      isSecret: true,
    })
    const unlock = Effect.gen(function* () {
      const password = yield* askPassword(`Password of ${name}: `)
      const seed = yield* Effect.mapError(Crypto.decrypt(secretKey, password), () =>
        refuse([`Wrong password for ${name}`, flawOf(password) ?? []].flat().join(". ")),
      )
      const keys = (yield* Crypto.Crypto).keyPairFromSeed(seed)
      return Bytes.toHex(keys.publicKey) === publicKey
        ? keys
        : yield* refuse(`${path} is damaged: its two keys do not match`)
    })
    return { name, publicKey, unlock }
  })

/** One damaged file does not hide the other wallets. */
export const ownWallets: WalletEffect<ReadonlyArray<Either.Either<Wallet, Failure>>> = Effect.gen(function* () {
  const path = yield* folder
  const files = (yield* FileSystem.exists(path)) ? yield* FileSystem.list(path) : []
  return yield* Effect.forEach(
    files.filter((file) => file.endsWith(".json")),
    (file) => Effect.either(readWallet(`${path}/${file}`)),
  )
})

export const builtInWallets: Effect.Effect<ReadonlyArray<Wallet>, never, Crypto.Crypto> = Effect.map(
  Crypto.Crypto,
  (crypto) =>
    demoWallets(crypto).map(({ id, keys, name, publicKey }) => ({
      name,
      publicKey,
      demoId: id,
      unlock: Effect.succeed(keys),
    })),
)

export const allWallets: WalletEffect<ReadonlyArray<Wallet>> = Effect.zipWith(
  ownWallets,
  builtInWallets,
  (own, demo) => [...own.flatMap((wallet) => (Either.isRight(wallet) ? [wallet.right] : [])), ...demo],
)

/** By name, demo id or public key. Any public key can be paid, but only a known one can pay. */
export const findWallet = (typed: string): WalletEffect<Wallet> =>
  Effect.gen(function* () {
    const wanted = folded(typed)
    const wallets = yield* allWallets
    const found = wallets.find(({ demoId, name, publicKey }) =>
      [folded(name), publicKey, demoId?.toString()].includes(wanted),
    )
    if (found !== undefined) return found
    if (Schema.is(PublicKey)(wanted))
      return { name: wanted, publicKey: wanted, unlock: refuse(`There is no secret key here for ${wanted}`) }
    if (ALIAS.test(wanted) && (yield* FileSystem.exists(yield* pathOf(wanted))))
      return yield* readWallet(yield* pathOf(wanted))
    return yield* refuse(
      `There is no wallet "${typed}". Give a public key, or one of: ${wallets.map(({ name }) => name).join(", ")}`,
    )
  })

const isTaken = (name: string): WalletEffect<boolean> =>
  Effect.gen(function* () {
    return (
      (yield* allWallets).some((wallet) => folded(wallet.name) === folded(name)) ||
      (yield* FileSystem.exists(yield* pathOf(name)))
    )
  })

const freeName: WalletEffect<string> = Effect.gen(function* () {
  let number = 1
  while (yield* isTaken(`wallet${number}`)) number++
  return `wallet${number}`
})

export const createWallet = (
  alias: string | undefined,
): WalletEffect<{ readonly name: string; readonly publicKey: string; readonly path: string }> =>
  Effect.gen(function* () {
    const name = alias === undefined ? yield* freeName : tidied(alias)
    if (!ALIAS.test(name) || !ALIAS.test(folded(name))) {
      return yield* refuse(
        `A wallet's name starts with a letter and has up to 32 letters, digits, spaces or . _ - but got "${name}"`,
      )
    }
    if (yield* isTaken(name)) return yield* refuse(`A wallet named "${name}" already exists`)
    const password = yield* askPassword(`Choose a password for ${name}: `, "Type it again: ")
    const flaw = flawOf(password)
    if (flaw !== undefined) return yield* refuse(`${flaw}. No wallet was made`)
    const keys = yield* Crypto.generateKeyPair
    const publicKey = Bytes.toHex(keys.publicKey)
    const secretKey = yield* Crypto.encrypt(Redacted.value(keys.secretKey), password)
    const path = yield* pathOf(name)
    yield* FileSystem.makePath(yield* folder, { mode: 0o700 })
    yield* FileSystem.create(
      path,
      `${Schema.encodeSync(Schema.parseJson(schema, { space: 2 }))({ version: 1, name, publicKey, secretKey })}\n`,
      {
        mode: 0o600,
      },
    )
    return { name, publicKey, path }
  })
