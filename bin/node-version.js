const [major, minor] = process.versions.node.split('.').map(Number);

/** Whether the Node that runs this can run the server. */
export const nodeIsNewEnough = major > 22 || (major === 22 && minor >= 12);
