// Package parquet reads and writes result folders, in which blksim keeps what it simulated.
//
// A run is one replay of one input under one [Config]. A result [Folder] holds any number of runs, as tables.
// Each table has one file for each run, named TABLE/run=ID/part-0.parquet, or .arrow or .csv in those formats.
//
//	Table      A row is                          Read it with
//	runs       a run's settings and figures      Folder.Runs, Folder.Run
//	programs   one program's figures             Run.Programs
//	processes  one process's figures             Folder.Detail
//	timeline   one interval of simulated time    Folder.Detail
//	requests   what a process submitted          Folder.Requests
//	disk_ops   what one member disk did          Folder.DiskOps
//
// A program is all the processes of one name. The last two tables are large, and a run has them only if they
// were asked for. The baseline is the first run of a folder, against which the others are compared.
// A nil figure is unknown, or had nothing to measure.
//
// Start with [ReadFolder] to read a folder, and with [OpenFolder] to write runs into one.
package parquet
