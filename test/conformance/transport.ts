import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { type Address, Bytes, type NetworkError } from "nodewright"
import { describe, expect } from "vitest"
import { Network, type Socket } from "../../src/core/Network.js"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { local, plateau, range, reasonOf, until } from "../support/wire.js"

const ignore = () => undefined

const watch = (socket: Socket) => {
  const chunks: Array<Uint8Array> = []
  const seen = { socket, size: 0, ended: false, closes: [] as Array<NetworkError | undefined> }
  socket.onClose((error) => seen.closes.push(error))
  socket.read({
    data: (chunk) => (chunks.push(chunk), (seen.size += chunk.length)),
    end: () => (seen.ended = true),
    drain: ignore,
  })
  return Object.assign(seen, { bytes: () => Buffer.concat(chunks) })
}

/** The listener is closed again before the two are handed over. */
const socketPair = Effect.gen(function* () {
  const network = yield* Network
  const accepted: Array<Socket> = []
  const client = yield* network
    .listen(local(0), (socket) => accepted.push(socket))
    .pipe(Effect.flatMap(network.connect), Effect.tap(until(() => accepted.length === 1)), Effect.scoped)
  yield* Effect.addFinalizer(() => Effect.sync(() => [client, ...accepted].forEach((socket) => socket.destroy())))
  return [watch(client), watch(accepted[0])]
})

export const transportSuite = (backend: Backend) =>
  describe("Network", () => {
    const test = testsOn(backend)

    test("TCP carries text and bytes in order, and each side ends by itself", function* () {
      const [client, server] = yield* socketPair
      const parts = ["ж€🙂", Uint8Array.of(0, 255), "", Buffer.alloc(600_000, "abcdefg"), "\ud83d", "\ude42", "end"]
      for (const part of parts) client.socket.write(part)
      client.socket.end()
      client.socket.write("too late")
      yield* until(() => server.ended)
      expect(server.bytes().equals(Buffer.concat(parts.map((part) => Buffer.from(part))))).toBe(true)
      expect([client.ended, client.closes, server.closes]).toEqual([false, [], []])

      server.socket.write("still heard")
      server.socket.end()
      yield* until(() => client.closes.length + server.closes.length === 2)
      expect([String(client.bytes()), client.closes, server.closes]).toEqual(["still heard", [undefined], [undefined]])
      expect(client.socket.queuedBytes).toBe(0)
    })

    test("a paused reader holds the writer back, and loses nothing", function* () {
      const [client, server] = yield* socketPair
      const size = backend.name === "live" ? 32 << 20 : 1 << 20
      server.socket.pause()
      client.socket.write(new Uint8Array(size))
      expect(yield* plateau(() => client.socket.queuedBytes)).toBeGreaterThan(0)
      expect(server.size).toBe(0)
      server.socket.resume()
      yield* until(() => server.size === size && client.socket.queuedBytes === 0)
    })

    test("a stream that was cut short is an error for the peer, never an end", function* () {
      const [client, server] = yield* socketPair
      client.socket.write("never sent")
      client.socket.destroy()
      yield* until(() => client.closes.length + server.closes.length === 2)
      expect([client.closes, server.ended, server.closes[0]?.reason]).toEqual([[undefined], false, "Closed"])

      const late: Array<unknown> = []
      server.socket.onClose((error) => late.push(error?.reason))
      expect(late).toEqual([])
      yield* until(() => late[0] === "Closed")
    })

    test("a port is bound once, is free with its scope, and refuses when nothing listens", function* () {
      const network = yield* Network
      const tcp = (address: Address) => network.listen(address, ignore)
      const udp = (address: Address) => Effect.map(network.bindUdp(address, ignore), (socket) => socket.local)
      for (const bind of [tcp, udp]) {
        const [address, error] = yield* Effect.scoped(
          Effect.flatMap(bind(local(0)), (bound) => Effect.zip(Effect.succeed(bound), Effect.flip(bind(bound)))),
        )
        expect(error.reason).toBe("AddressInUse")
        expect(error.message).toContain(`port ${address.port} is already in use`)
        if (bind === tcp) expect(yield* reasonOf(network.connect(address))).toBe("Refused")
        expect(yield* bind(address)).toEqual(address)
      }
    })

    test("a port that cannot exist is a typed error", function* () {
      const network = yield* Network
      const request = { method: "GET", target: "/", headers: {}, body: new Uint8Array() }
      for (const address of [local(70_000), local(-1), local(1.5)]) {
        expect(yield* reasonOf(network.listen(address, ignore))).toBe("CannotListen")
        expect(yield* reasonOf(network.bindUdp(address, ignore))).toBe("CannotListen")
        expect(yield* reasonOf(network.connect(address))).toBe("Unreachable")
        expect(yield* reasonOf(network.connectUdp(address, ignore))).toBe("Unreachable")
        expect(yield* reasonOf(network.httpRequest(address, request, 1))).toBe("Unreachable")
        expect(yield* reasonOf(network.connectWebSocket(address, request, 1))).toBe("Unreachable")
      }
    })

    test("UDP keeps datagrams whole up to 65,507 bytes, and names their sender", function* () {
      const network = yield* Network
      const arrived: Array<[number, Address]> = []
      const server = yield* network.bindUdp(local(0), (datagram, from) => arrived.push([datagram.length, from]))
      const client = yield* network.bindUdp(local(0), ignore)
      for (const size of [65_508, 70_000])
        expect(yield* reasonOf(client.send(new Uint8Array(size), server.local))).toBe("TooLarge")
      for (const [index, size] of [0, 1, 65_507].entries()) {
        yield* client.send(new Uint8Array(size), server.local)
        yield* until(() => arrived.length > index)
        expect(arrived[index]).toEqual([size, client.local])
      }
    })

    test("a connected UDP socket outlives a closed port, and hears its remote alone", function* () {
      const network = yield* Network
      const { local: remote } = yield* Effect.scoped(network.bindUdp(local(0), ignore))
      const heard: Array<string> = []
      const client = yield* network.connectUdp(remote, (datagram) => heard.push(Bytes.toText(datagram)))
      yield* Effect.forEach(range(5), () => client.send("anyone?", remote))

      const stranger = yield* network.bindUdp(local(0), ignore)
      const server = yield* network.bindUdp(remote, ignore)
      yield* stranger.send("stranger", local(client.local.port))
      yield* server.send("remote", local(client.local.port))
      yield* until(() => heard.length > 0)
      expect(heard).toEqual(["remote"])
    })

    test("a datagram is the bytes that its buffer held when it was sent", function* () {
      const network = yield* Network
      const heard: Array<number> = []
      const server = yield* network.bindUdp(local(0), ([byte]) => heard.push(byte))
      const [client, buffer] = [yield* network.bindUdp(local(0), ignore), new Uint8Array(1)]
      for (const byte of range(5)) yield* client.send(buffer.fill(byte), server.local)
      yield* until(() => heard.length === 5)
      expect(heard.sort()).toEqual(range(5))
    })

    test("a UDP socket that closed during a send says so afterwards", function* () {
      const scope = yield* Scope.make()
      const socket = yield* Scope.extend((yield* Network).bindUdp(local(0), ignore), scope)
      const send = socket.send("late", socket.local)
      yield* Effect.all([Effect.ignore(send), Scope.close(scope, Exit.void)], { concurrency: 2 })
      expect([yield* reasonOf(send), yield* reasonOf(send)]).toEqual(["Closed", "Closed"])
    })

    test("a closed UDP socket says so", function* () {
      const socket = yield* Effect.scoped((yield* Network).bindUdp(local(0), ignore))
      expect(yield* reasonOf(socket.send("late", socket.local))).toBe("Closed")
    })
  })
