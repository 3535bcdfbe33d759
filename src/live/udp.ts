import * as dgram from "node:dgram"
import * as dns from "node:dns"
import * as net from "node:net"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { bytesOf } from "../core/internal/payload.js"
import { errorCode } from "../core/internal/text.js"
import {
  impossiblePort,
  MAX_DATAGRAM_BYTES,
  networkError,
  type NetworkError,
  type OnDatagram,
  oversizeDatagram,
  type Service,
  type UdpSocket,
} from "../core/Network.js"
import type { Address } from "../core/schemas.js"
import { bindError, connectionError } from "./tcp.js"

/** Room for a burst. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 1024 * 1024

// dgram resolves the destination of every datagram, and `dns.lookup` takes a tick even for an IP address.
const lookup = (
  host: string,
  family: number,
  found: (error: Error | null, address: string, family: number) => void,
): void => (net.isIP(host) === 0 ? dns.lookup(host, family, found) : found(null, host, family))

const open = (
  host: string,
  receive: OnDatagram,
  start: (socket: dgram.Socket, done: (cause?: unknown) => void) => void,
  toError: (cause: unknown) => NetworkError,
): Effect.Effect<dgram.Socket, NetworkError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() =>
      dgram.createSocket({ type: net.isIPv6(host) ? "udp6" : "udp4", lookup: lookup as typeof dns.lookup }),
    ),
    (socket) => Effect.async<void>((resume) => void socket.close(() => resume(Effect.void))),
  ).pipe(
    Effect.tap((socket) =>
      Effect.async<void, NetworkError>((resume) => {
        const done = (cause?: unknown): void => resume(cause ? Effect.fail(toError(cause)) : Effect.void)
        // It stays attached: a datagram to a closed port comes back as an error event, which must not end the process.
        socket.on("error", done)
        socket.on("message", (datagram, { address, port }) => receive(datagram, { host: address, port }))
        try {
          start(socket, done)
        } catch (cause) {
          done(cause)
        }
      }),
    ),
    Effect.tap((socket) => Effect.ignore(Effect.try(() => socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES)))),
  )

const wrap = (socket: dgram.Socket, isConnected: boolean): UdpSocket => {
  const { address: host, port } = socket.address()
  return {
    local: { host, port },
    send: (payload, to) =>
      Effect.async((resume) => {
        const bytes = bytesOf(payload)
        if (bytes.length > MAX_DATAGRAM_BYTES) return resume(Effect.fail(oversizeDatagram(to, bytes.length)))
        const sent = (cause: unknown, isRetry = false): void => {
          const code = errorCode(cause)
          // A refusal is news of an earlier datagram, reported in place of sending this one.
          if (code === "ECONNREFUSED" && !isRetry) return send((again) => sent(again, true))
          resume(!cause || code === "ECONNREFUSED" ? Effect.void : Effect.fail(sendError(to, bytes.length, cause)))
        }
        const send = (callback: (cause: unknown) => void): void => {
          try {
            if (isConnected) socket.send(bytes, callback)
            else socket.send(bytes, to.port, to.host, callback)
          } catch (cause) {
            callback(cause)
          }
        }
        send((cause) => sent(cause))
      }),
  }
}

const sendError = (to: Address, size: number, cause: unknown): NetworkError => {
  const code = errorCode(cause)
  if (code === "ERR_SOCKET_DGRAM_NOT_RUNNING") return networkError("Closed", to, undefined, cause)
  if (code === "EMSGSIZE")
    return networkError("TooLarge", to, `this system will not send a datagram of ${size} bytes`, cause)
  return connectionError(to, cause)
}

export const bindUdp: Service["bindUdp"] = (address, receive) =>
  impossiblePort("bind", address) ??
  open(
    address.host,
    receive,
    (socket, done) => socket.bind(address.port, address.host, done),
    (cause) => bindError(address, cause),
  ).pipe(Effect.map((socket) => wrap(socket, false)))

export const connectUdp: Service["connectUdp"] = (remote, receive) =>
  impossiblePort("reach", remote) ??
  open(
    remote.host,
    receive,
    (socket, done) => socket.connect(remote.port, remote.host, done),
    (cause) => connectionError(remote, cause),
  ).pipe(Effect.map((socket) => wrap(socket, true)))
