export * from '@tsmpi/testing';
