export type { NamedQuery, Permission, Permissions, ServerConfig, Token } from './config.js'
export { loadConfig } from './config-file.js'
export { createHandler, type HandlerOptions } from './handler.js'
export { type ServeOptions, type Server, serve } from './serve.js'
