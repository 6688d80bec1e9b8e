export declare function keyMatches(pattern: string, key: string): boolean;
