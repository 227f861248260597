// A folder on a private host whose disk takes 2 ms for each request, and takes many at once.

export const SLOW_DISK_NEEDS = ['host', 'cc', 'e2fsprogs', 'fuse3', 'libfuse3-dev', 'pkg-config'];

/** It holds a copy of `contents`, none of it cached. The host unmounts it as it closes. */
export async function mountSlowDisk(host, contents = host.directory()) {
  const path = host.directory();
  await host.sh(['slow-disk', path, contents]);
  const close = host.close.bind(host);
  // The disk's own program dies with the host, and an unmount after that would wait for it.
  host.close = async () => {
    await host.run(
      `for pid in $(pidof node ganesha.nfsd); do kill -KILL $pid; done; sleep 1; umount ${path} || umount -l ${path}`,
    );
    await close();
  };
  return { path };
}
