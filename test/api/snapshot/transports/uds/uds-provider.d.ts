export declare class UdsProvider extends MeshProvider {
    readonly protocol: ProtocolType;
    constructor(options?: UdsOptions);
}
