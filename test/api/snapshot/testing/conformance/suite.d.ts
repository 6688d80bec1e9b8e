export declare function providerConformance<Rig extends ConformanceRig>(options: ConformanceOptions<Rig>): void;
