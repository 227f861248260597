// A program running in the background of a private host.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** Asks until the answer is truthy, and returns it. `what` names the wait in the error. */
export async function until(what, ask, seconds = 50) {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    const answer = await ask();
    if (answer) return answer;
    if (Date.now() > deadline) throw new Error(`Waited ${seconds} s for ${typeof what === 'function' ? what() : what}`);
    await sleep(20);
  }
}

/** For code that runs on a private host already. The program has an hour at most. */
export const startHere = (argv) => new Program(argv.join(' '), ['timeout', '--foreground', '1h', ...argv]);

export class Program {
  stdout = '';
  stderr = '';
  /** Both streams, in the order of arrival. */
  output = '';
  running = true;
  #launcher;

  /** The first word must be a launcher such as nsenter, which forks once and ends as its child does. */
  constructor(name, [launcher, ...args], env) {
    this.name = name;
    this.#launcher = spawn(launcher, args, { env });
    this.stdin = this.#launcher.stdin.on('error', () => {});
    for (const stream of ['stdout', 'stderr']) {
      this.#launcher[stream].setEncoding('utf8').on('data', (text) => {
        this[stream] += text;
        this.output += text;
      });
    }
    /** Resolves with `{ status, signal, stdout, stderr, output }`. */
    this.ended = new Promise((resolve, reject) => {
      this.#launcher.on('error', reject).on('close', (status, signal) => {
        this.running = false;
        resolve({ status, signal, stdout: this.stdout, stderr: this.stderr, output: this.output });
      });
    });
  }

  /** The process id as this machine sees it, or undefined before its start and after its end. */
  get pid() {
    const { pid, exitCode, signalCode } = this.#launcher;
    if (exitCode !== null || signalCode !== null) return undefined;
    return Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'), 10) || undefined;
  }

  /** Waits for the output to match, and returns the match. Fails if the program ends first. */
  waitFor(pattern, seconds) {
    const found = () => {
      const match = pattern.exec(this.output);
      if (!match && !this.running) throw new Error(`${this.name} ended without printing ${pattern}:\n${this.output}`);
      return match;
    };
    return until(() => `${this.name} to print ${pattern}:\n${this.output}`, found, seconds);
  }

  async signal(signal) {
    const pid = await until(`${this.name} to start`, () => !this.running || this.pid);
    try {
      if (this.running) process.kill(pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }

  async stop(signal = 'SIGTERM') {
    await this.signal(signal);
    return this.ended;
  }
}
