import { join } from "node:path"
import { ClassicLevel } from "classic-level"
import * as Effect from "effect/Effect"
import * as STM from "effect/STM"
import * as TMap from "effect/TMap"
import { Database, Live, State, StateMap } from "nodewright"

const ACCOUNTS = 100_000
const OPENING_BALANCE = 1000
const WRITERS = 50
const VALUE = Buffer.alloc(100, 7)

const runLive = (effect) => Effect.runPromise(Effect.provide(Effect.scoped(effect), Live.layer()))

/** Both sides run this very code, on their own map. */
const transfersPerSecond = (count, { atomically, get, make, set, values }) =>
  Effect.gen(function* () {
    const names = Array.from({ length: ACCOUNTS }, (_, index) => `account-${index}`)
    const map = yield* make
    for (const name of names) yield* atomically(set(map, name, OPENING_BALANCE))
    const started = performance.now()
    for (let index = 0; index < count; index++) {
      const [from, to] = [names[(index * 7919) % ACCOUNTS], names[(index * 104_729 + 1) % ACCOUNTS]]
      yield* atomically(
        STM.gen(function* () {
          yield* set(map, from, (yield* get(map, from, 0)) - 1)
          yield* set(map, to, (yield* get(map, to, 0)) + 1)
        }),
      )
    }
    const rate = count / ((performance.now() - started) / 1000)
    const total = (yield* atomically(values(map))).reduce((sum, balance) => sum + balance, 0)
    if (total !== ACCOUNTS * OPENING_BALANCE) throw new Error(`The accounts hold ${total}`)
    return rate
  })

const writesPerSecond = async (count, write, stored) => {
  const started = performance.now()
  await write((writer) => Array.from({ length: count / WRITERS }, (_, index) => Buffer.from(`${writer}/${index}`)))
  const rate = count / ((performance.now() - started) / 1000)
  if ((await stored()) !== count) throw new Error("A write is missing")
  return rate
}

const WRITER_IDS = Array.from({ length: WRITERS }, (_, writer) => writer)

export const run = async (bench) => {
  const transfers = bench.quick ? 1000 : 300_000
  await bench.compare("A two-account State transaction, among 100,000 accounts", {
    unit: "a second",
    ours: () =>
      runLive(transfersPerSecond(transfers, { ...StateMap, ...State, make: StateMap.make(), get: StateMap.getOr })),
    peerName: "TMap",
    peer: () => {
      const get = (map, key, fallback) => TMap.getOrElse(map, key, () => fallback)
      return runLive(transfersPerSecond(transfers, { ...TMap, atomically: STM.commit, make: TMap.empty(), get }))
    },
    atLeast: 1,
  })

  const writes = bench.quick ? 500 : 50_000
  const countKeys = async (path) => {
    const level = new ClassicLevel(path)
    const keys = await level.keys().all()
    await level.close()
    return keys.filter((key) => key.includes("/")).length
  }
  const onFreshFolder = (write) => () => {
    const path = join(bench.folder(), "db")
    return writesPerSecond(
      writes,
      (keysOf) => write(path, keysOf),
      () => countKeys(path),
    )
  }
  await bench.compare(`Durable writes from ${WRITERS} writers`, {
    unit: "a second",
    ours: onFreshFolder((path, keysOf) =>
      runLive(
        Effect.flatMap(Database.open(path), (store) =>
          Effect.forEach(WRITER_IDS, (writer) => Effect.forEach(keysOf(writer), (key) => store.put(key, VALUE)), {
            concurrency: WRITERS,
          }),
        ),
      ),
    ),
    peerName: "classic-level's synced put",
    peer: onFreshFolder(async (path, keysOf) => {
      const level = new ClassicLevel(path, { keyEncoding: "buffer", valueEncoding: "buffer" })
      await Promise.all(
        WRITER_IDS.map(async (writer) => {
          for (const key of keysOf(writer)) await level.put(key, VALUE, { sync: true })
        }),
      )
      await level.close()
    }),
    atLeast: 2,
  })
}
