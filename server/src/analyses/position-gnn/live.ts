/** Turns the steps of training into what the user sees of it. */
import { MEASURE } from "../../compute/networks/objective";
import type { EpochRecord, FitPlan, FitProgress } from "../../compute/training/fit";
import type { CurvePoint, Curves, TrainingUpdate } from "../../protocol/training";

const UPDATE_EVERY_MS = 400;
const POINTS_PER_EPOCH = 50;

export function curvePoint({ training, validation, rate }: EpochRecord, index: number): CurvePoint {
  const [validationLoss, validationMae] = [validation[MEASURE.loss], validation[MEASURE.mae]];
  return {
    epoch: index + 1,
    trainLoss: training[MEASURE.loss],
    trainMae: training[MEASURE.mae],
    validationLoss,
    validationMae,
    rate,
  };
}

export class LiveCurves {
  /** The running means of the epoch under way. */
  private trail: CurvePoint[] = [];
  private sentAt = -Infinity;

  constructor(
    private readonly about: Pick<Curves, "description" | "caution">,
    private readonly limits: Pick<FitPlan, "epochs" | "patience">,
    private readonly send: (update: TrainingUpdate, fraction: number) => void,
  ) {}

  step: NonNullable<FitPlan["onStep"]> = (progress, { fraction, means, seconds }) => {
    const epoch = progress.history.length + fraction;
    if (epoch - (this.trail.at(-1)?.epoch ?? -1) >= 1 / POINTS_PER_EPOCH)
      this.trail.push({ epoch, trainLoss: means[MEASURE.loss], trainMae: means[MEASURE.mae], rate: progress.rate });
    if (performance.now() - this.sentAt >= UPDATE_EVERY_MS) this.update(progress, epoch, seconds / fraction);
  };

  epoch(progress: FitProgress): void {
    this.trail = [];
    this.update(progress, progress.history.length, 0);
  }

  private update({ history, bestEpoch }: FitProgress, epoch: number, estimate: number): void {
    this.sentAt = performance.now();
    const { epochs, patience } = this.limits;
    const recent = history.slice(-5);
    const perEpoch =
      recent.length > 0 ? recent.reduce((total, { seconds }) => total + seconds, 0) / recent.length : estimate;
    const until = (last: number): number => Math.max(0, last - epoch) * perEpoch;
    // Early stopping makes the end unknown, so the bar follows the soonest that it can come.
    const soonest = Math.min(epochs, Math.max(1, bestEpoch) + patience);
    // Within a later epoch, the first few batches' mean is only noise.
    const trail =
      history.length > 0 ? this.trail.filter((point) => point.epoch - history.length > 0.2).slice(-1) : this.trail;
    const points = [...history.map(curvePoint), ...trail];
    this.send(
      {
        ...this.about,
        isValidated: true,
        isResumable: true,
        points,
        bestEpoch,
        epochs,
        secondsLeft: [until(soonest), until(epochs)],
      },
      Math.min(1, epoch / soonest),
    );
  }
}
