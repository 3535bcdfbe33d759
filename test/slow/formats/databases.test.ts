/** Databases that an earlier build wrote. If one fails here, mend the product and leave the fixture. */
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { join } from "node:path"
import { ClassicLevel } from "classic-level"
import { expect, it, onTestFinished } from "vitest"
import { alice, bob, hashOf, lineOf, transfer } from "../../support/chain.js"
import { inFolder, startDocuments } from "../../support/documents.js"
import { DOCUMENTS, KEY_VALUE_REPLIES, sandboxWith } from "../../support/formats.js"
import { dialReal } from "../../support/key-value.js"
import { rpc } from "../../support/live-chain.js"
import { eventually, freePorts } from "../../support/processes.js"
import { textOf } from "../../support/story.js"

const [blobPort] = await freePorts(1)
const node = (node: string, nodeConfig: object) => ({ node, nodeConfig: { ...inFolder("db"), ...nodeConfig } })
const NODES = {
  "graph-chain-1": node("TstGraphNode", {
    nodePorts: { nodeUdpPort: 0, nodeTcpPort: 0, nodeRpcPort: 0 },
    graphServiceConfig: { dbConfig: { useDatabase: true, dbModelName: "db" } },
  }),
  "key-value-1": node("KeyValueNode", { respPort: 0 }),
  "blobs-1": node("BlobNode", {
    name: "a",
    addr: `127.0.0.1:${blobPort}`,
    rpcPort: 0,
    perms: { open_interactions: true },
  }),
  "story-1": node("StoryNode", { httpPort: 0, difficulty: 0, opening: "Once" }),
  "documents-1/store": node("DocumentNode", { httpPort: 0 }),
}
const startOn = (name: keyof typeof NODES) => sandboxWith(name, "db").startNode(NODES[name])

it("graph-chain 1 has its blocks, its ledger, its pending transfer and its waiting K-block", async () => {
  const port = await startOn("graph-chain-1").port("RPC")
  const [first, second, third, fourth] = lineOf(4)
  const applied = transfer(alice, bob, 30, "applied")
  expect(await rpc(port, "GetChainFromTo", { from: 1, to: 9 })).toEqual([first, second])
  const microblocks = await rpc(port, "GetMBlocksForKBlock", { hash: hashOf(first!) })
  expect(microblocks).toMatchObject([{ transactions: [applied] }])
  expect(await rpc(port, "GetGraphNode", { hash: hashOf(microblocks[0]) })).toEqual(microblocks[0])
  expect(await rpc(port, "GetTransactionStatus", { owner: alice.publicKey, uuid: "applied" })).toMatchObject({
    microblock: hashOf(microblocks[0]),
  })
  expect((await rpc(port, "GetChainLog", { from: 0 })).blocks).toEqual([first, second, microblocks[0]])
  expect(await rpc(port, "GetWalletBalance", { wallet: bob.publicKey })).toMatchObject({ balance: 130 })
  expect(await rpc(port, "GetTransactionPending")).toEqual([transfer(alice, bob, 5, "pending")])
  await rpc(port, "KBlock", third)
  expect(await rpc(port, "GetLastKBlock")).toEqual(fourth)
})

it("key-value 1 has its keys and their count", async () => {
  const client = await dialReal(await startOn("key-value-1").port("TCP"))
  expect(await client.askAll(Object.keys(KEY_VALUE_REPLIES))).toEqual(Object.values(KEY_VALUE_REPLIES))
})

it("blobs 1 has its blob", async () => {
  const key = "01MA7TNP5055WSED0MBP8DNVYN"
  expect(await rpc(await startOn("blobs-1").port("RPC"), "Aggregate", { keys: [key] })).toEqual([
    { key, value: Buffer.from("\0\xff:hi", "latin1").toString("base64") },
  ])
})

it("story 1 has its words and its ballot", async () => {
  const port = await startOn("story-1").port("HTTP")
  const get = async (path: string) => (await fetch(`http://127.0.0.1:${port}/api/${path}`)).json()
  expect(textOf(await get("story"))).toBe("upon ünë")
  expect(await get("votes")).toMatchObject({ proposals: [{ word: "time", votes: [{ pub_id: "ada" }] }] })
})

it("documents 1 has its documents, what it owes its logger, and what it has been forwarded", async () => {
  const sources: Array<unknown> = []
  const logger = createServer(({ headers }, response) => (sources.push(headers["x-forwarded-edit"]), response.end()))
  await once(logger.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => void logger.close())
  const log = `http://127.0.0.1:${(logger.address() as AddressInfo).port}`
  const store = await startDocuments(sandboxWith("documents-1"), { ...inFolder("store"), log })
  await store.send("POST", "/putjson", { key: "passed-on", value: "again" }, { "x-forwarded-edit": "elsewhere 7 0" })
  expect((await store.send("GET", "/getkeys?keys=?*")).text).toBe(DOCUMENTS)
  await eventually(async () => expect(await store.get("/status")).toMatchObject({ change: 5, logger: { waiting: 0 } }))
  expect(sources.join()).toMatch(/^(\w{16}) 1 0,\1 2 0,\1 3 0,\1 3 1,\1 4 0,elsewhere 7 0$/)
})

it.each([
  ["documents-1/backup", 5],
  ["documents-log-1/reader", 8],
])("a node starts from %s", async (name, change) => {
  const store = await startDocuments(sandboxWith(name, "documents"))
  expect((await store.send("GET", "/getkeys?keys=?*")).text).toBe(DOCUMENTS)
  expect(await store.get("/status")).toMatchObject({ change })
})

const validator = {
  node: "ValidatorNode",
  nodeConfig: { keyFile: "db/keys/validator-0.json", genesisFile: "db/genesis.json", dataDir: "db/data" },
}

it.each([
  ...Object.entries(NODES).map(([name, config]) => [name, ".", config] as const),
  ["validators-1", "data/votes", validator] as const,
])("%s, at %s, is refused by name once it is stamped as newer", async (name, part, config) => {
  const box = sandboxWith(name, "db")
  const path = join(box.home, "db", part)
  const level = new ClassicLevel(path)
  await level.put("\0format", JSON.stringify({ ...JSON.parse((await level.get("\0format"))!), version: 99 }))
  await level.close()
  const { code, stderr } = await box.startNode(config).ended
  expect([code, stderr]).toEqual([1, expect.stringMatching(/at version 99, newer than \d+\. Upgrade the program/)])
  expect(stderr).toContain(path)
})
