package server

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"spoor/internal/config"
)

// NewLogger returns the process log, and the function to call before the process
// ends. A system call for the line of each request would take a twentieth of a
// busy server's time, so a line waits up to flushDelay for others, unless it is
// a warning or an error.
func NewLogger(to io.Writer, settings config.Log) (logger *slog.Logger, flush func()) {
	lines, options := &lineBuffer{to: to}, &slog.HandlerOptions{Level: settings.Level}
	var handler slog.Handler = slog.NewJSONHandler(lines, options)
	if settings.Format == "text" {
		handler = slog.NewTextHandler(lines, options)
	}
	return slog.New(urgentHandler{handler, lines}), lines.flush
}

const flushDelay = 20 * time.Millisecond

// lineBuffer takes a whole line with each Write, and passes on only whole lines.
type lineBuffer struct {
	mu      sync.Mutex
	to      io.Writer
	waiting []byte
}

func (b *lineBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == 0 {
		time.AfterFunc(flushDelay, b.flush)
	}
	b.waiting = append(b.waiting, line...)
	return len(line), nil
}

// flush holds up those who log while the reader is slow, which bounds the buffer.
func (b *lineBuffer) flush() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) > 0 {
		_, _ = b.to.Write(b.waiting) // there is nowhere to report a failure
		b.waiting = b.waiting[:0]
	}
}

// urgentHandler writes out at once what may be a process's last words.
type urgentHandler struct {
	slog.Handler
	lines *lineBuffer
}

func (h urgentHandler) Handle(ctx context.Context, record slog.Record) error {
	if record.Level >= slog.LevelWarn {
		defer h.lines.flush()
	}
	return h.Handler.Handle(ctx, record)
}
