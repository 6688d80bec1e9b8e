export declare abstract class Interface extends Closeable {
    readonly name: string;
    get key(): string;
    get closed(): boolean;
    stats(): InterfaceStats;
    close(): Promise<void>;
}
export declare abstract class BindableInterface<Callback> extends Interface {
    get pending(): boolean;
    bind(callback: Callback): Promise<this>;
}
