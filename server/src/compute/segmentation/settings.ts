/** What the sampler of Proseg (Jones et al., 2025) is told. Lengths are in µm, and z in shares of the section's depth. */
export interface SamplerSettings {
  method: "sample" | "expand";
  expansion: number;
  burninVoxelSize: number;
  voxelSize: number;
  voxelLayers: number;
  burninSamples: number;
  samples: number;
  recordedSamples: number;
  hillclimb: number;
  morphologyStepsPerIter: number;
  ncomponents: number;
  nuclearReassignmentProb: number;
  priorSegReassignmentProb: number;
  cellCompactness: number;
  enforceConnectivity: boolean;
  bubbleProbability: number;
  diffusion: boolean;
  diffusionProbability: number;
  diffusionSigmaNear: number;
  diffusionSigmaFar: number;
  diffusionSigmaZ: number;
  diffusionProposalSigma: number;
  diffusionProposalSigmaZ: number;
  layerCoupling: number;
  backgroundShare: number;
  densityBandwidth: number;
  densityBins: number;
  burninDispersion: number;
  dispersion?: number;
  useCellInitialization: boolean;
  expandInitializedCells: number;
}

/** The side of the voxels on which cells are first drawn. */
export function startingSize({ method, voxelSize, burninVoxelSize }: SamplerSettings): number {
  return method === "expand" ? voxelSize : burninVoxelSize;
}

/** A tile's transcripts, from its corner. z is from 0 to 1, and `cell` is the prior cell or −1. */
export interface Spots {
  x: Float32Array;
  y: Float32Array;
  z: Float32Array;
  gene: Int32Array;
  cell: Int32Array;
  isNuclear: Uint8Array;
}
