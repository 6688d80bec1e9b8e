export declare class WebConsole extends Closeable {
    readonly url: string;
    readonly port: number;
    readonly entity: VyraEntity;
    close(): Promise<void>;
}
export declare function startConsole(options?: ConsoleOptions): Promise<WebConsole>;
