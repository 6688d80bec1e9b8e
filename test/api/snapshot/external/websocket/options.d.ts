export interface WebSocketOptions extends WebGatewayOptions {
}
