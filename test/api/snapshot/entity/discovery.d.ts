export interface ModuleEvent {
    type: 'arrived' | 'changed' | 'left';
    manifest: Manifest;
}
