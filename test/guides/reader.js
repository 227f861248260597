// Someone who follows a guide: the ordinary user `you`, who may use sudo, on a private host with lispm installed.
//
// Each method takes the guide's next step, and is given the start of it, so a test reads as the guide does.
//   run('$ mkdir')                 runs it to its end, and compares its output with the guide's
//   runUpTo('$ sudo lispm')        the same, for each step before that one
//   run('old# ls', machine)        the same, through `machine.run(command)`
//   start('$ lispm serve')         starts it on a terminal, and waits for the guide's output
//   type('=> dhcp', program)       types it at a program's console
//   write('site.text')             writes the file that the guide shows
//   log(program)                   waits for the lines that the guide shows
//   notRun('ok boot net')          skips it
// `mistake(command, message)` is outside the steps. It must print a message that the guide's last section explains.
import { writeFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { hostForTest, until } from '../support/lab.js';
import { explainedMessages, linesPattern, plain, readPage, wordsPattern } from './page.js';

export const READER_NEEDS = ['host', 'sudo', 'bsdutils'];

const UID = 1000;
const HOME = '/home/you';
const PATH = '/usr/local/bin:/usr/bin:/bin';

/** The test fails unless it takes every step of the page. */
export async function newReader({ prefix }, path) {
  const host = await hostForTest();
  for (const folder of ['/home', '/root', '/etc/sudoers.d']) {
    await host.sh(['mount', '--bind', host.directory(), folder]);
  }
  await host.sh(`mount --bind -o ro ${prefix} /usr/local
    awk -F: '$3 != ${UID}' /etc/passwd > passwd; echo 'you:*:${UID}:${UID}::${HOME}:/bin/bash' >> passwd
    awk -F: '$3 != ${UID}' /etc/group > group; echo 'you:*:${UID}:' >> group
    mount --bind passwd /etc/passwd; mount --bind group /etc/group
    echo 'you ALL = NOPASSWD: ALL' > /etc/sudoers.d/you
    install -d -o you -g you ${HOME}`);
  const page = readPage(path);
  onTestFinished(({ task }) => {
    if (task.result.state === 'pass') expect(page.steps.map(({ title }) => title)).toEqual([]);
  });
  return new Reader(host, page);
}

class Reader {
  #page;
  #cwd = HOME;

  constructor(host, page) {
    this.host = host;
    this.#page = page;
  }

  #shell(command, variables) {
    const env = { HOME, PATH, USER: 'you', SHELL: '/bin/bash', ...variables };
    return this.host.start(`exec 2>&1; umask 022; ${command}`, { user: UID, cwd: this.#cwd, env });
  }

  /** Starts any command on a terminal, where a server logs in words. The terminal is too wide to fold a line. */
  terminal(command) {
    const TYPED = `stty cols 500 rows 500; ${command}`;
    const program = this.#shell('exec script --quiet --flush --return --command "$TYPED" /dev/null', { TYPED });
    return Object.assign(program, {
      async pressControlC() {
        program.stdin.write('\x03');
        expect((await program.ended).status, program.output).toBe(0);
      },
    });
  }

  /** Runs any command as the reader. It must succeed. */
  async sh(command) {
    const { status, output } = await this.#toEnd(command);
    expect(status, `${command}\n${output}`).toBe(0);
    return output;
  }

  /** Runs the next steps, which must all be at the reader's own prompt, up to one that starts so. */
  async runUpTo(start) {
    while (!this.#page.steps[0].title.startsWith(start)) await this.run('$ ');
  }

  async run(start, machine) {
    const { command, shown, title } = this.#next(start);
    const { status, output } = await (machine ? machine.run(command) : this.#toEnd(command));
    const printed = plain(output);
    // Only a comparison of the texts shows where they differ.
    if (!RegExp(`^${linesPattern(shown)}$`).test(printed)) expect(printed, title).toBe(plain(shown));
    expect(status, title).toBe(0);
    if (!machine && /^cd \S+$/.test(command)) this.#cwd = (await this.sh(`${command}; pwd`)).trim();
  }

  async start(start) {
    const { command, shown } = this.#next(start);
    const program = this.terminal(command);
    await waitForLines(program, `^${linesPattern(shown)}`, shown);
    return program;
  }

  async type(start, program) {
    const { prompt, command, shown } = this.#next(start);
    await until(
      () => `the prompt ${prompt} after:\n${program.output}`,
      () => plain(program.output).endsWith(prompt),
    );
    const from = program.output.length;
    program.stdin.write(`${command}\n`);
    await waitForLines(program, `^${linesPattern(`${command}\n${shown}`)}${wordsPattern(prompt)}$`, shown, from);
  }

  async write(name) {
    const { file, contents } = this.#next(`write ${name}`);
    await this.sh(`touch ${file}`);
    writeFileSync(this.host.outside((await this.sh(`realpath ${file}`)).trim()), contents);
  }

  async log(program) {
    const { shown } = this.#next('log ');
    await waitForLines(program, `(?:^|\\n)${linesPattern(shown)}`, shown);
  }

  notRun(start) {
    this.#next(start);
  }

  async mistake(command, message) {
    const { status, output } = await this.#toEnd(command);
    expect(status, output).not.toBe(0);
    await this.explains({ output }, message);
  }

  /** The same, for a server that starts all the same. */
  async warning(command, message) {
    const server = this.terminal(command);
    await this.explains(server, message);
    await server.waitFor(/Control-C stops it/);
    await server.pressControlC();
  }

  /** Waits for a program to print a message, which must be in the guide's last section. */
  async explains(program, message) {
    expect(explainedMessages(this.#page)).toContain(message);
    await waitForLines(program, wordsPattern(message), message);
  }

  #toEnd(command) {
    const program = this.#shell(command);
    program.stdin.end();
    return program.ended;
  }

  #next(start) {
    const step = this.#page.steps.shift();
    expect(step?.title.slice(0, start.length), "the guide's next step").toBe(start);
    return step;
  }
}

async function waitForLines(program, pattern, shown, from = 0) {
  const printed = () => plain(program.output.slice(from));
  const both = () => `what the guide shows:\n${shown}\nThe output was:\n${printed()}`;
  const found = () => {
    if (RegExp(pattern).test(printed())) return true;
    if (!program.running) throw new Error(`The output lacks ${both()}`);
  };
  await until(both, found, 90);
}
