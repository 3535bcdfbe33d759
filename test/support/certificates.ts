import { execFileSync } from "node:child_process"
import { join } from "node:path"
import { sandbox } from "./processes.js"

/** A new self-signed certificate, which is its own authority, for a name such as "DNS:localhost" or "IP:127.0.0.1". */
export const certificateFor = (name: string) => {
  const { folder } = sandbox()
  const [certFile, keyFile] = [join(folder, "cert.pem"), join(folder, "key.pem")]
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /O=test".split(" ")
  const files = ["-out", certFile, "-keyout", keyFile]
  execFileSync("openssl", [...request, "-addext", `subjectAltName=${name}`, ...files], { stdio: "pipe" })
  return { certFile, keyFile }
}
