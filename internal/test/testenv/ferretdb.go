package testenv

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
)

// FerretDB is a running FerretDB with no data. It stops by itself when this process ends.
type FerretDB struct {
	URI string

	process *exec.Cmd
	input   io.Closer // FerretDB stops when this closes
}

// StartFerretDB builds tools/ferretdb if that has changed, and starts it.
func StartFerretDB() (f *FerretDB, err error) {
	printed, err := exec.Command("make", "-s", "-C", filepath.Join(Root(), "tools", "ferretdb")).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("build FerretDB: %w: %s", err, printed)
	}
	process := exec.Command(filepath.Join(Root(), "bin", "ferretdb-for-tests"))
	input, inErr := process.StdinPipe()
	output, outErr := process.StdoutPipe()
	if err := errors.Join(inErr, outErr, process.Start()); err != nil {
		return nil, fmt.Errorf("start FerretDB: %w", err)
	}
	f = &FerretDB{process: process, input: input}
	uri, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		return nil, fmt.Errorf("start FerretDB: %w", errors.Join(err, f.Stop()))
	}
	f.URI = strings.TrimSpace(uri)
	return f, nil
}

// Stop waits until FerretDB has removed its data and ended.
func (f *FerretDB) Stop() error { return errors.Join(f.input.Close(), f.process.Wait()) }
