export type Layer = keyof ModuleStates;
export type OperationalEvent = 'initialize' | 'pause' | 'resume' | 'stop' | 'reset';
