package record

import (
	"context"
	"fmt"
	"os/exec"
	"syscall"
)

// command is the program that a recording is made around. The zero value is none, and never ends.
type command struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error
}

func prepareCommand(options Options) (*command, error) {
	if len(options.Command) == 0 {
		return &command{}, nil
	}
	path, err := exec.LookPath(options.Command[0])
	if err != nil {
		return nil, fmt.Errorf("cannot run the command: %w", err)
	}
	cmd := &exec.Cmd{Path: path, Args: options.Command, Stdin: options.Stdin, Stdout: options.Stdout, Stderr: options.Stderr}
	if options.Output == "-" {
		cmd.Stdout = options.Stderr
	}
	return &command{cmd: cmd}, nil
}

func (c *command) start() error {
	if c.cmd == nil {
		return nil
	}
	if err := c.cmd.Start(); err != nil {
		return fmt.Errorf("cannot run the command: %w", err)
	}
	c.done = make(chan struct{})
	go func() {
		c.err = c.cmd.Wait()
		close(c.done)
	}()
	return nil
}

// wait lets the command finish, since a limit on the recording is no reason to cut the user's work short.
// A signal is passed on to it.
func (c *command) wait(ctx context.Context, options Options) error {
	if c.done == nil {
		return nil
	}
	select {
	case <-c.done:
	default:
		if ctx.Err() == nil {
			options.Note("the recording has ended; waiting for the command")
		}
	}
	select {
	case <-c.done:
	case <-ctx.Done():
		_ = c.cmd.Process.Signal(syscall.SIGTERM) // It may have just ended.
		<-c.done
	}
	if c.err != nil && ctx.Err() == nil {
		return fmt.Errorf("the recording is kept, but %s failed: %w", options.Command[0], c.err)
	}
	return nil
}
