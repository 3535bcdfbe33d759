/** Four validators as processes on this machine, with the default config. This process signs beforehand and sends. */
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import { readFileSync, writeFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { setTimeout } from "node:timers/promises"
import { makeFastest } from "../../dist/lib/crypto/fastest.js"
import { signTx } from "../../dist/validators/rules.js"
import { percentile } from "../support/harness.js"
import { freePort, listening, MAIN, startNode } from "../support/processes.js"

const VALIDATORS = 4
const ACCOUNTS = 40
/** Each account sends this many at once, and waits for their commit before it sends more. */
const BATCH = 50
const LIGHT_LOAD_PAUSE_MILLIS = 20
const DEADLINE_MILLIS = 300_000

const crypto = makeFastest()
const hex = (bytes) => Buffer.from(bytes).toString("hex")

/** JSON-RPC on one connection. It gives a function that makes calls of one method as one batch. */
const rpcClient = async (bench, port) => {
  await listening(port)
  const socket = connect({ port, host: "127.0.0.1", noDelay: true })
  bench.defer(() => socket.destroy())
  await once(socket, "connect")
  const waiting = new Map()
  let lastId = 0
  const failAll = (error) => waiting.forEach((settle) => settle({ error }))
  socket.on("close", () => failAll("the node closed the connection"))
  createInterface({ input: socket })
    .on("error", ({ message }) => failAll(message))
    .on("line", (line) => JSON.parse(line).forEach((reply) => waiting.get(reply.id)(reply)))
  return (method, ...allParams) => {
    const calls = allParams.map((params) => ({ jsonrpc: "2.0", id: ++lastId, method, params }))
    socket.write(`${JSON.stringify(calls)}\n`)
    return Promise.all(
      calls.map(async ({ id }) => {
        const { error, result } = await new Promise((settle) => waiting.set(id, settle))
        waiting.delete(id)
        assert.equal(error, undefined)
        return result
      }),
    )
  }
}

const until = async (holds) => {
  for (const deadline = performance.now() + DEADLINE_MILLIS; !(await holds()); await setTimeout(10))
    assert.ok(performance.now() < deadline, "It took too long")
}

/** What `testnet` writes, with our accounts in the genesis and on free ports. */
const prepare = async (bench, accounts) => {
  const folder = bench.folder()
  execFileSync(process.execPath, [MAIN, "testnet", String(VALIDATORS), folder])
  const read = (name) => JSON.parse(readFileSync(join(folder, `${name}.json`), "utf8"))
  const balances = Object.fromEntries(accounts.map(({ publicKey }) => [hex(publicKey), 1e9]))
  const genesis = { ...read("genesis"), accounts: balances }
  writeFileSync(join(folder, "genesis.json"), JSON.stringify(genesis))
  const configs = [...genesis.validators.map((_, index) => read(`validator-${index}`)), read("follower")]
  const ports = new Set()
  while (ports.size < 2 * configs.length) ports.add(await freePort())
  const free = [...ports]
  for (const { nodeConfig } of configs) Object.assign(nodeConfig, { peerPort: free.pop(), rpcPort: free.pop() })
  for (const { nodeConfig } of configs)
    nodeConfig.peers.forEach((peer, index) => (peer.address &&= `127.0.0.1:${configs[index].nodeConfig.peerPort}`))
  return { chainId: genesis.chainId, validators: configs.slice(0, -1), follower: configs.at(-1) }
}

const commit = async (call, signed) => {
  const accepted = await call("SubmitTx", ...signed.map(({ tx }) => tx))
  assert.deepEqual(
    accepted,
    signed.map(({ id }) => ({ id })),
  )
  // Nonces apply in order, so the last one's commit is that of all.
  const [last] = await call("GetTx", { id: signed.at(-1).id, waitMillis: 60_000 })
  assert.equal(last.status, "committed")
}

const seconds = async (work) => {
  const started = performance.now()
  await work()
  return (performance.now() - started) / 1000
}

/** Every transaction writes a new key. A new chain for each round, so that each catch-up has the same work. */
const oneRound = async (bench, perAccount, lightCount) => {
  const [loner, ...accounts] = Array.from({ length: ACCOUNTS + 1 }, () => crypto.keyPairFromSeed(randomBytes(32)))
  const { chainId, follower, validators } = await prepare(bench, [loner, ...accounts])
  const signAll = (keys, length) =>
    Array.from({ length }, (_, nonce) =>
      signTx(crypto, chainId, keys, { nonce, fee: 1, key: hex(randomBytes(8)), value: hex(randomBytes(16)) }),
    )
  const work = accounts.map((keys) => signAll(keys, perAccount))
  const hasAll = async (call) => {
    const found = await call("GetAccount", ...accounts.map(({ publicKey }) => ({ publicKey: hex(publicKey) })))
    return found.every(({ nonce }) => nonce === perAccount)
  }

  const nodes = validators.map((config) => startNode(bench, config))
  const calls = await Promise.all(validators.map(({ nodeConfig }) => rpcClient(bench, nodeConfig.rpcPort)))
  for (const call of calls) await until(async () => (await call("GetTip", undefined))[0].height > 0)

  const making = await seconds(async () => {
    const send = async (signed, index) => {
      for (let start = 0; start < perAccount; start += BATCH)
        await commit(calls[index % VALIDATORS], signed.slice(start, start + BATCH))
    }
    await Promise.all(work.map(send))
    for (const call of calls) await until(() => hasAll(call))
  })
  const peakMiB = Math.max(...nodes.map((node) => node.peakMiB()))

  let followerCall
  const catchingUp = await seconds(async () => {
    nodes.push(startNode(bench, follower))
    followerCall = await rpcClient(bench, follower.nodeConfig.rpcPort)
    await until(() => hasAll(followerCall))
  })
  const [{ hash, height }] = await followerCall("GetTip", undefined)
  const samples = work.map((signed) => signed.at(-1).tx)
  for (const call of [...calls, followerCall]) {
    await until(async () => (await call("GetTip", undefined))[0].height >= height)
    assert.equal((await call("GetBlock", { height }))[0].hash, hash)
    assert.deepEqual(
      await call("GetValue", ...samples.map(({ key }) => ({ key }))),
      samples.map(({ value }) => value),
    )
  }
  await nodes.pop().stop()

  const latencies = []
  for (const [index, signed] of signAll(loner, lightCount).entries()) {
    latencies.push(1000 * (await seconds(() => commit(calls[index % VALIDATORS], [signed]))))
    await setTimeout(LIGHT_LOAD_PAUSE_MILLIS)
  }
  await Promise.all(nodes.map(({ stop }) => stop()))
  return {
    throughput: { value: (ACCOUNTS * perAccount) / making, peakMiB },
    latency: { value: percentile(latencies, 0.5), p99: percentile(latencies, 0.99) },
    catchUp: making / catchingUp,
  }
}

export const run = async (bench) => {
  const [perAccount, lightCount] = bench.quick ? [BATCH, 10] : [20 * BATCH, 100]
  const rounds = []
  for (let round = 0; round < bench.rounds; round++) rounds.push(await oneRound(bench, perAccount, lightCount))
  const each = (name) => {
    const results = rounds.map((round) => round[name])
    return () => results.shift()
  }
  const count = (ACCOUNTS * perAccount).toLocaleString("en")
  await bench.figure(`Four validators commit ${count} signed transactions`, {
    measure: each("throughput"),
    unit: "a second",
    atLeast: 1500,
  })
  await bench.figure("Median time from SubmitTx to the commit, one at a time", {
    measure: each("latency"),
    unit: "ms",
    atMost: 250,
  })
  await bench.figure("A new follower, from its launch to the tip, against the making of the chain", {
    measure: each("catchUp"),
    unit: "times as fast",
    atLeast: 3,
  })
}
