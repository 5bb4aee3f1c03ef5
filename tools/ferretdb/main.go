// Command ferretdb runs FerretDB on a free loopback port for Spoor's tests. It
// is a module of its own so that FerretDB stays out of Spoor's dependencies.
//
// It prints the MongoDB URI on one line. When its standard input closes it
// stops and removes its data, so it never outlives the test that started it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	"github.com/FerretDB/FerretDB/ferretdb"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "ferretdb:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	// FerretDB makes much garbage beside a small live heap, so the collector would run all
	// the time. This unused block counts as live heap, and so spaces out the collections.
	ballast := make([]byte, 128<<20)
	defer runtime.KeepAlive(ballast)

	dir, err := os.MkdirTemp("", "spoor-ferretdb-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	server, err := ferretdb.New(&ferretdb.Config{
		Listener:  ferretdb.ListenerConfig{TCP: "127.0.0.1:0"},
		Logger:    slog.New(slog.DiscardHandler),
		Handler:   "sqlite",
		SQLiteURL: "file:" + filepath.ToSlash(dir) + "/?_pragma=synchronous(off)", // the data need not outlive this process
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		fmt.Println(server.MongoDBURI())
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	return server.Run(ctx)
}
