/** The graph chain's configs on free ports, and calls to its real processes. */
import { readFileSync } from "node:fs"
import { dirname } from "node:path"
import { fileURLToPath } from "node:url"
import { freePorts, type Sandbox } from "./processes.js"

export const CONFIGS = fileURLToPath(new URL("../../configs", import.meta.url))

const FILES = {
  transmitter: "tst_graph_node_transmitter.json",
  receiver: "tst_graph_node_receiver.json",
  pow: "tst_gen_pow.json",
  poa: "tst_gen_poa.json",
  client: "tst_client.json",
}
type Name = keyof typeof FILES

const SHIPPED_PORTS = [6050, 6040, 6300, 6200, 4050, 4040, 5050, 5040, 7050, 7040]

/** Writes the shipped configs with other ports, and with any members given here added to a `nodeConfig`. */
export const writeChainConfigs = async (box: Sandbox, members: Partial<Record<Name, object>> = {}) => {
  const ports = await freePorts(SHIPPED_PORTS.length)
  const entries = Object.entries(FILES).map(([name, file]) => {
    const config = JSON.parse(readFileSync(`${CONFIGS}/${file}`, "utf8"), (key, value) =>
      /port$/i.test(key) ? ports[SHIPPED_PORTS.indexOf(value)] : value,
    )
    return [
      name,
      box.write(`configs/${file}`, { ...config, nodeConfig: { ...config.nodeConfig, ...members[name as Name] } }),
    ]
  })
  const files = Object.fromEntries(entries) as Record<Name, string>
  return {
    files,
    folder: dirname(files.pow),
    ports,
    transmitter: ports[0]!,
    receiver: ports[1]!,
    pow: ports[2]!,
    admin: ports[8]!,
  }
}

export const rpc = async (port: number, method: string, params?: unknown) => {
  const response = await fetch(`http://127.0.0.1:${port}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
  })
  const { error, result } = JSON.parse(await response.text())
  if (error !== undefined) throw new Error(`${method}: ${error.message}`)
  return result
}
