// Next.js asks a registry for its latest version. The tests stay on this machine, so that request is refused.
globalThis.fetch = () => Promise.reject(new Error('The tests make no requests to other hosts.'))
