package main

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// progress is a bar on standard error if that is a terminal, and else nothing.
type progress struct{ *progressbar.ProgressBar }

const redrawInterval = 100 * time.Millisecond

func newProgress(cmd *cobra.Command, label string, total int64, options ...progressbar.Option) progress {
	if total == 0 {
		total = -1 // a spinner
	}
	return progress{progressbar.NewOptions64(total, append([]progressbar.Option{
		progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetVisibility(isTerminal(cmd.ErrOrStderr())),
		progressbar.OptionSetDescription(label), progressbar.OptionThrottle(redrawInterval), progressbar.OptionSetRenderBlankState(true),
	}, options...)...)}
}

func isTerminal(w io.Writer) bool {
	file, isFile := w.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

// Write counts bytes, and never fails the reading: a file may grow past its size.
func (p progress) Write(read []byte) (int, error) {
	_ = p.Add(len(read))
	return len(read), nil
}

func (p progress) set(done int64) { _ = p.Set64(done) }
func (p progress) clear()         { _ = p.Clear() }

// whileFilling shows how many bytes a folder has, for work that may be done by another process.
func whileFilling(cmd *cobra.Command, dir string, work func() error) error {
	if !isTerminal(cmd.ErrOrStderr()) {
		return work()
	}
	bar, done := newProgress(cmd, "copied", -1, progressbar.OptionShowBytes(true), progressbar.OptionShowCount()), make(chan error)
	defer bar.clear()
	go func() { done <- work() }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(5 * redrawInterval):
			bar.set(sizeOf(dir))
		}
	}
}

// sizeOf skips the files that it cannot see, or that go while it counts.
func sizeOf(dir string) (bytes int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			bytes += info.Size()
		}
		return nil
	})
	return bytes
}
