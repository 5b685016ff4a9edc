import cliProgress from 'cli-progress';

/** A progress bar on standard error, for the stages of one command. It shows nothing unless that is a terminal. */
export class Progress {
  readonly #bar = new cliProgress.SingleBar(
    { format: '{stage} {bar} {percentage}%', clearOnComplete: true, linewrap: true, stream: process.stderr },
    cliProgress.Presets.shades_classic,
  );
  #stage: string | undefined;

  /** Draws the progress bar. `share` is the fraction of the stage that is done, from 0 to 1. */
  show(stage: string, share: number): void {
    if (stage !== this.#stage) {
      this.clear();
      this.#bar.start(1, 0, { stage });
    }
    this.#stage = stage;
    this.#bar.update(share);
  }

  clear(): void {
    this.#bar.stop();
    this.#stage = undefined;
  }
}
