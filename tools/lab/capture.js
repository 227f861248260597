// Captures a private host's packets, and has tshark decode them.
import { existsSync, readFileSync } from 'node:fs';
import { until } from './program.js';

export async function startCapture(host, filter = 'ip') {
  const file = `${host.directory()}/capture.pcap`;
  // A guest's packet crosses its own port and then the bridge, and would be captured at both.
  const [lan] = JSON.parse(await host.sh('ip -json link show lan'));
  const wanted = `(ifindex 1 or ifindex ${lan.ifindex}) and ((${filter}) or udp port 9)`;
  const options = ['-q', '-P', '-B', 64, '-i', 'any', '-f', wanted, '-w', file];
  const dumpcap = host.start(['dumpcap', ...options]);

  // dumpcap starts late and writes late. Once a datagram to the discard port is in the file, so is all before it.
  const mark = (word) =>
    until('dumpcap to write', async () => {
      await host.run(`echo ${word} > /dev/udp/127.0.0.1/9; sleep 0.05`);
      return existsSync(file) && readFileSync(file).includes(word);
    });

  await mark('the-capture-begins');
  return {
    file,
    async stop() {
      await mark('the-capture-ends');
      await dumpcap.stop();
    },
    fields: (displayFilter, ...names) => decode(host, file, displayFilter, names),
  };
}

/** One row for each packet that passes the display filter, with the named fields as text. */
export async function decode(host, file, displayFilter, names) {
  // A client's reserved port may be the well-known port of another protocol, so try RPC first.
  const preferences = ['udp', 'tcp'].flatMap((transport) => ['-o', `${transport}.try_heuristic_first:TRUE`]);
  const fields = names.flatMap((name) => ['-e', name]);
  // Our own marks come from any port, and from a few are taken for a malformed packet of that port's protocol.
  const filter = `(${displayFilter}) && !icmp && !(udp.dstport == 9)`;
  const text = await host.sh(['tshark', '-n', '-r', file, ...preferences, '-Y', filter, '-T', 'fields', ...fields]);
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t'));
}
