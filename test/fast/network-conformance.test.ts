import { networkSuites } from "../conformance/network.js"
import { simulated, testLayer } from "../support/backends.js"

networkSuites(testLayer)
networkSuites(simulated)
